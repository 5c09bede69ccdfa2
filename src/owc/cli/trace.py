"""`owc trace`: from a section of the proposal to its code, tests and vectors."""

from pathlib import Path
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli.common import JsonOption, note, print_json, print_table, say

if TYPE_CHECKING:
    from owc.spec.links import Links
    from owc.spec.passages import Copy
    from owc.spec.requirements import Register, Requirement, Statement

_MOST_TEXT_BYTES = 2**20


def trace(
    query: Annotated[
        str | None,
        typer.Argument(
            metavar="[SECTION|ID]",
            help="A section of the proposal with its subsections (5.1.4), or an ID (FDZP, S5.1.4-2). Without one, all.",
        ),
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="List each gap in the register and its links, and exit 1 on any.")
    ] = False,
    write: Annotated[
        bool, typer.Option("--write", help="Regenerate the links and spec_map.md in a checkout.")
    ] = False,
    report: Annotated[
        Path | None,
        typer.Option("--report", metavar="FILE.html", help="Write the matrix as a page with filters."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE.csv", help="Write it as a table.")
    ] = None,
    reqif: Annotated[
        Path | None, typer.Option("--reqif", metavar="FILE.reqif", help="Write it for a requirements tool.")
    ] = None,
    text: Annotated[
        Path | None,
        typer.Option(
            "--text",
            metavar="FILE",
            help="Your copy of the proposal, as plain text: to quote it, or to --check that all of it is covered.",
        ),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show where each rule comes from, with its code, tests and vectors."""
    files = {kind: path for kind, path in {"html": report, "csv": csv, "reqif": reqif}.items() if path}
    if not (check or write):
        _show(query, files, text, as_json)
    elif query is not None:
        raise OwcError("--check and --write cover the whole register, so they take no section or ID")
    elif files or (text and not check):
        raise OwcError(
            "--check and --write take no --report, --csv or --reqif, and only --check takes --text"
        )
    else:
        _maintain(check, write, text, as_json)


def _read_copy(path: Path | None, register: "Register") -> "Copy | None":
    from owc.files.inputs import decode_text, naming, read_bytes
    from owc.spec.passages import match_copy

    if path is None:
        return None
    content = read_bytes(path, limit=_MOST_TEXT_BYTES)
    with naming(path):
        text = decode_text(content)
    try:
        return match_copy(text, register)
    except OwcError as error:
        raise OwcError(f"{path}: {error}") from None


def _export(files: dict[str, Path], register: "Register", query: str | None, copy: "Copy | None") -> None:
    from owc.files.output import check_outputs
    from owc.report.matrix import Matrix
    from owc.report.matrix_files import format_of, write_matrix

    for kind, path in files.items():
        format_of(path, kind)
    check_outputs(*files.values())
    for path in files.values():
        write_matrix(path, Matrix(register, query, copy))
    note(f"Wrote {', '.join(map(str, files.values()))}.")


def _show(query: str | None, files: dict[str, Path], text: Path | None, as_json: bool) -> None:
    from owc.spec.links import Links, read_links
    from owc.spec.requirements import read_register

    register, shipped = read_register(), read_links()
    found = [(key, entry, shipped.get(key, Links())) for key, entry in register.select(query).items()]
    statements, copy = register.select_statements(query), _read_copy(text, register)
    quotes = copy.quotes if copy else {}
    if copy and (copy.uncovered or len(quotes) < len(register.statements)):
        note(f"{text} differs from our copy of the proposal: `owc trace --check --text` shows where.")
    if files:
        _export(files, register, query, copy)
    if as_json:
        entries = [
            {"id": key, **entry.model_dump(mode="json"), **links.model_dump(mode="json")}
            for key, entry, links in found
        ]
        said = [
            {"id": key, **each.model_dump(mode="json"), "quote": quotes.get(key)}
            for key, each in statements.items()
        ]
        print_json({"requirements": entries, "statements": said})
    elif query is None and not files:
        rows = [[key, entry.document, entry.section, entry.origin, entry.status] for key, entry, _ in found]
        print_table(["ID", "Document", "Section", "Origin", "Status"], rows)
    elif not files:
        entries_text = [_described(*each) for each in found]
        said_text = [_said(key, each, quotes.get(key)) for key, each in statements.items()]
        is_entry = str(query).upper() in register.requirements
        say("\n\n".join(entries_text + said_text if is_entry else said_text + entries_text))


def _said(key: str, statement: "Statement", quote: str | None) -> str:
    prose = {
        "Your text": quote,
        "Our words": statement.says,
        "Note": statement.note,
        "Entries": ", ".join(statement.rules),
    }
    return _block(f"{key}: {statement.status}", _wrapped(prose))


def _wrapped(prose: dict[str, str | None]) -> dict[str, list[str]]:
    return {label: wrap(text or "", 66, break_on_hyphens=False) for label, text in prose.items()}


def _block(heading: str, fields: dict[str, list[str]]) -> str:
    lines = [
        f"  {'' if i else label:12}{line}" for label, text in fields.items() for i, line in enumerate(text)
    ]
    return "\n".join([heading, *lines])


def _described(key: str, entry: "Requirement", links: "Links") -> str:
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
    fields = _wrapped(prose) | {"Code": [*links.code], "Tests": links.tests_text()}
    fields["Vectors"] = [vectors_text(links.vectors)] if links.vectors else []
    fields["No vector"] = [entry.no_vector] if entry.no_vector else []
    return _block(f"{key}: {entry.title}", fields)


def _maintain(check: bool, write: bool, text: Path | None, as_json: bool) -> None:
    from owc.spec.checks import check_checkout, check_package, copy_problems, find_checkout, write_generated
    from owc.spec.requirements import read_register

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
        register = read_register(root / "src/owc/spec") if root else read_register()
        if copy := _read_copy(text, register):
            result["problems"] += copy_problems(copy, register)
    if as_json:
        print_json({"checkout": root and str(root), **result})
    elif check:
        say("\n".join(result["problems"]) or f"No problems in {root or 'the installed package'}.")
    if result.get("problems"):
        raise typer.Exit(1)
