"""`owc trace`: from a section of the proposal to its code, tests and vectors."""

from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli.common import JsonOption, note, print_json, print_table, say

if TYPE_CHECKING:
    from owc.spec.links import Links
    from owc.spec.requirements import Requirement


def trace(
    query: Annotated[
        str | None,
        typer.Argument(
            metavar="[SECTION|ID]",
            help="A section of the proposal with its subsections (5.1.4), or an ID (FDZP). Without one, a list of all.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="List each gap in the register and its links, and exit 1 on any.")
    ] = False,
    write: Annotated[
        bool, typer.Option("--write", help="Regenerate the links and spec_map.md in a checkout.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show where each rule comes from, with its code, tests and vectors."""
    if not (check or write):
        _show(query, as_json)
    elif query is not None:
        raise OwcError("--check and --write cover the whole register, so they take no section or ID")
    else:
        _maintain(check, write, as_json)


def _show(query: str | None, as_json: bool) -> None:
    from owc.spec.links import Links, read_links
    from owc.spec.requirements import read_register

    shipped = read_links()
    found = [(key, entry, shipped.get(key, Links())) for key, entry in read_register().select(query).items()]
    if as_json:
        entries = [
            {"id": key, **entry.model_dump(mode="json"), **links.model_dump(mode="json")}
            for key, entry, links in found
        ]
        print_json({"requirements": entries})
    elif query is None:
        rows = [[key, entry.document, entry.section, entry.origin, entry.status] for key, entry, _ in found]
        print_table(["ID", "Document", "Section", "Origin", "Status"], rows)
    else:
        say("\n\n".join(_described(*each) for each in found))


def _described(key: str, entry: "Requirement", links: "Links") -> str:
    from textwrap import wrap

    from owc.spec.spec_map import AIR_INTERFACE, comparison_text, origin_text, vectors_text

    prose = {
        "Source": f"{entry.document} {', '.join(entry.sections)}",
        "Statement": entry.statement,
        "Origin": origin_text(entry),
        "Note": entry.note,
        "G.9960:2009": comparison_text(entry),
        "Left open": entry.open_point,
        "Our choice": entry.choice,
        "Status": entry.status + ", optional" * entry.optional,
        "Defined in": entry.air_interface and f"{AIR_INTERFACE}, section {entry.air_interface}",
    }
    fields = {label: wrap(text or "", 66, break_on_hyphens=False) for label, text in prose.items()}
    fields |= {"Code": [*links.code], "Tests": [*links.tests]}
    fields["Vectors"] = [vectors_text(links.vectors)] if links.vectors else []
    fields["No vector"] = [entry.no_vector] if entry.no_vector else []
    lines = [
        f"  {'' if i else label:12}{line}" for label, text in fields.items() for i, line in enumerate(text)
    ]
    return "\n".join([f"{key}: {entry.title}", *lines])


def _maintain(check: bool, write: bool, as_json: bool) -> None:
    from owc.spec.checks import check_checkout, check_package, find_checkout, write_generated

    root = find_checkout()
    result: dict[str, list[str]] = {}
    if write:
        if root is None:
            raise OwcError("--write needs a checkout of owc: run it inside one")
        result["written"] = write_generated(root)
        note(f"Wrote {' and '.join(result['written'])}." if result["written"] else "Nothing was stale.")
    if check:
        if root is None:
            note(
                "Outside a checkout: checking the register and its shipped links, not the sources or the map."
            )
        result["problems"] = check_checkout(root) if root else check_package()
    if as_json:
        print_json({"checkout": root and str(root), **result})
    elif check:
        say("\n".join(result["problems"]) or f"No problems in {root or 'the installed package'}.")
    if result.get("problems"):
        raise typer.Exit(1)
