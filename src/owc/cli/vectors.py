"""owc vectors"""

from pathlib import Path
from typing import Annotated

import typer

from owc._base.errors import OwcError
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

app = typer.Typer(help="List, generate and verify conformance vectors.", no_args_is_help=True)


FormatOption = Annotated[
    str | None,
    typer.Option(
        "--format", metavar="npy|sigmf|mat|csv|hex|coe|h", help="Of stage files.", show_default="npy"
    ),
]
WidthOption = Annotated[
    int | None, typer.Option("--width", metavar="8..16", help="Write stages in fixed point of so many bits.")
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
    as_json: JsonOption = False,
) -> None:
    """List the catalogue."""
    from owc.vectors import catalogue

    note_broken_modes(profile)
    cases = catalogue(only, profile=profile, subset=subset, air=air)
    if as_json:
        keys = ("id", "mode", "kind", "summary", "sets", "features")
        print_json({"cases": [{key: getattr(case, key) for key in keys} for case in cases]})
    else:
        print_table(
            ("ID", "Sets", "Summary"), [(each.id, " ".join(each.sets), each.summary) for each in cases]
        )


@app.command()
def generate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    only: OnlyOption = None,
    subset: SubsetOption = None,
    air: frame.AirOption = None,
    form: FormatOption = None,
    width: WidthOption = None,
    profile: ProfileOption = None,
    payload: Annotated[
        Path | None,
        typer.Option("--payload", metavar="FILE", help="Make vectors of this file's frames instead."),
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
    from owc import vectors
    from owc.files.inputs import read_bytes

    options = given(numerology=numerology, cp=cp, bits=bits, loading=loading, rate=rate, block=block)
    options |= given(padding=padding, peer=peer, precoding=precoding, mode=mode, emitters=emitters)
    if payload:
        if only or subset:
            raise OwcError("--only and --subset pick from the catalogue, so they cannot go with --payload")
        _, settings = frame.air_and_settings(air, config, assignments, profile=profile, **options)
        cases = vectors.user_cases(read_bytes(payload), settings, air=air)
    elif options or config or assignments:
        raise OwcError(
            "settings of a frame need --payload FILE; to pick from the catalogue, give --only or --subset"
        )
    else:
        note_broken_modes(profile)
        cases = vectors.catalogue(only, profile=profile, subset=subset, air=air)
    vectors.generate(folder, with_progress(cases, "Generating"), **given(format=form, width=width))
    if as_json:
        print_json({"cases": [{"id": case.id, "mode": case.mode, "kind": case.kind} for case in cases]})
    else:
        say(f"{folder}: {counted(len(cases), 'vector')}")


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
