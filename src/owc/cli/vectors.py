"""owc vectors"""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli import selection as chosen
from owc.cli import settings as frame
from owc.cli.common import (
    JsonOption,
    NumerologyOption,
    OnlyOption,
    ProfileOption,
    counted,
    given,
    note_broken_modes,
    print_json,
    print_table,
    say,
    with_progress,
)

if TYPE_CHECKING:
    from owc.vectors.running.selection import Selection

app = typer.Typer(help="List, generate and verify conformance vectors.", no_args_is_help=True)


FormatOption = Annotated[
    str | None,
    typer.Option(
        "--format", metavar="npy|sigmf|mat|csv|hex|coe|h", help="Of stage files.", show_default="npy"
    ),
]
WidthOption = Annotated[
    int | None, typer.Option("--width", metavar="2..64", help="Write stages in fixed point of so many bits.")
]
SubsetOption = Annotated[
    str | None, typer.Option("--subset", metavar="SET", help="Only this set, such as smoke.")
]


@app.command("list")
def list_(
    only: OnlyOption = None,
    subset: SubsetOption = None,
    air: frame.AirOption = None,
    profile: ProfileOption = None,
    random: chosen.RandomOption = None,
    covering: chosen.CoveringOption = None,
    seed: chosen.SeedOption = None,
    space: chosen.SpaceOption = None,
    coverage: chosen.CoverageOption = False,
    workers: chosen.WorkersOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the catalogue, or random and covering vectors."""
    from owc.report import coverage as words
    from owc.vectors.running.parallel import in_order

    selection = chosen.select(
        only=only,
        subset=subset,
        air=air,
        profile=profile,
        random=random,
        covering=covering,
        seed=seed,
        space=space,
    )
    if not coverage:
        _check_space_is_used(selection)
    cases, covered = selection.cases(), None
    if coverage:
        with closing(in_order(selection.exercise, selection.ids, workers)) as exercises:
            covered = selection.coverage(with_progress(exercises, "Building", len(cases)))
    if as_json:
        keys = ("id", "mode", "kind", "summary", "sets", "features")
        listed = {"cases": [{key: getattr(case, key) for key in keys} for case in cases]}
        print_json(listed | ({"coverage": words.document(covered)} if covered else {}))
    else:
        print_table(
            ("ID", "Sets", "Summary"), [(each.id, " ".join(each.sets), each.summary) for each in cases]
        )
        if covered:
            say("\n".join(["", *words.lines(covered)]))


def _check_space_is_used(selection: "Selection") -> None:
    from owc.vectors.case import is_drawn

    if selection.space and not any(map(is_drawn, selection.ids)):
        raise OwcError("--space needs --random or --covering, or the ID of such a vector in --only")


@app.command()
def generate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    only: OnlyOption = None,
    subset: SubsetOption = None,
    air: frame.AirOption = None,
    form: FormatOption = None,
    width: WidthOption = None,
    full_scale: Annotated[
        list[str] | None,
        typer.Option(
            "--full-scale",
            metavar="SCALE",
            help="common (one for each stage across the set), each, NUMBER or STAGE=NUMBER. May be repeated.",
            show_default="each for 8 to 16 bits, else common",
        ),
    ] = None,
    stages: Annotated[
        list[str] | None,
        typer.Option(
            "--stages",
            metavar="NAME,...",
            help="Write only these beside the given ones: names, patterns, required or all.",
            show_default="required for random and covering vectors, else all",
        ),
    ] = None,
    random: chosen.RandomOption = None,
    covering: chosen.CoveringOption = None,
    seed: chosen.SeedOption = None,
    space: chosen.SpaceOption = None,
    workers: chosen.WorkersOption = None,
    profile: ProfileOption = None,
    payload: Annotated[
        Path | None,
        typer.Option("--payload", metavar="FILE", help="Make vectors of this file's frames instead."),
    ] = None,
    channel: Annotated[
        Path | None,
        typer.Option(
            "--channel", metavar="FILE", help="Make receive vectors of the payload through this channel."
        ),
    ] = None,
    model: chosen.ModelOption = None,
    name: Annotated[
        str | None,
        typer.Option(
            "--name", metavar="NAME", help="What the IDs of those frames start with.", show_default="frame"
        ),
    ] = None,
    numerology: NumerologyOption = None,
    cp: frame.CpOption = None,
    bits: frame.BitsOption = None,
    loading: frame.LoadingOption = None,
    rate: frame.RateOption = None,
    block: frame.BlockOption = None,
    padding: frame.PaddingOption = None,
    peer: frame.PeerOption = None,
    precoding: frame.PrecodingOption = None,
    mode: frame.ModeOption = None,
    emitters: frame.EmittersOption = None,
    assignments: frame.SetOption = None,
    config: frame.ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write vectors, each as a folder with a manifest and a file a stage."""
    from owc.channel import read_channel
    from owc.files.inputs import read_bytes
    from owc.vectors.folder import Export
    from owc.vectors.sets import write_set

    options = given(numerology=numerology, cp=cp, bits=bits, loading=loading, rate=rate, block=block)
    options |= given(padding=padding, peer=peer, precoding=precoding, mode=mode, emitters=emitters)
    export, own = Export(**given(format=form, width=width)), {}
    if payload:
        if only or subset:
            raise OwcError("--only and --subset pick from the catalogue, so they cannot go with --payload")
        _, settings = frame.air_and_settings(air, config, assignments, profile=profile, **options)
        own = {"payload": read_bytes(payload), "settings": settings, "name": name}
        own |= {"channel": read_channel(channel)} if channel else {}
    elif name is not None or channel:
        raise OwcError(f"--{'channel' if channel else 'name'} needs --payload FILE")
    elif options or config or assignments:
        other = (
            "for random frames, give them in --space FILE"
            if random or covering
            else "to pick from the catalogue, give --only or --subset"
        )
        raise OwcError(f"settings of a frame need --payload FILE; {other}")
    selection = chosen.select(
        only=only,
        subset=subset,
        air=air,
        profile=profile,
        random=random,
        covering=covering,
        seed=seed,
        space=space,
        model=model,
        **own,
    )
    _check_space_is_used(selection)
    chosen.check_model_is_used(selection, selection.ids)
    write_set(
        folder,
        selection.ids,
        selection.case,
        export,
        stages=stages or None,
        full_scale=full_scale,
        workers=workers,
        progress=with_progress,
    )
    if as_json:
        print_json(
            {"cases": [{"id": case.id, "mode": case.mode, "kind": case.kind} for case in selection.cases()]}
        )
    else:
        say(f"{folder}: {counted(len(selection.ids), 'vector')}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of manifest.json."""
    from owc.vectors.pins import manifest_schema

    print_json(manifest_schema())


@app.command()
def verify(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[DIR]", help="Vectors made earlier.", show_default="the golden ones"),
    ] = None,
    only: OnlyOption = None,
    subset: SubsetOption = None,
    air: frame.AirOption = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Regenerate vectors, and compare them with the stored ones and with the golden pins."""
    from dataclasses import asdict

    from owc import vectors

    results = list(
        with_progress(vectors.verify(folder, only, profile=profile, subset=subset, air=air), "Verifying")
    )
    note_broken_modes(profile)
    failed = [result for result in results if result.verdict != "pass"]
    if as_json:
        print_json({"cases": [asdict(result) for result in results]})
    else:
        if failed:
            rows = [(each.id, each.verdict, each.stage, each.cause) for each in failed]
            print_table(("ID", "Verdict", "Stage", "Cause"), rows)
        for each in results:
            if each.unread:
                say(f"{each.id}: not part of the vector, and not read: {', '.join(map(repr, each.unread))}")
        say(f"{len(results) - len(failed)} of {counted(len(results), 'vector')} verified")
    if failed:
        raise typer.Exit(1)
