"""The traceability matrix as records of text, for CSV and ReqIF."""

from collections.abc import Iterator

from owc._base.version import __version__
from owc.report.matrix import FORMAT_VERSION, Matrix, Section
from owc.report.page import printable

Record = dict[str, str]

_FIELDS = (
    *(
        "id",
        "type",
        "source",
        "title",
        "text",
        "origin",
        "status",
        "optional",
        "note",
        "open_point",
        "choice",
    ),
    *("rules", "statements", "air_interface", "code", "tests", "vectors", "no_vector"),
)
NO_CLAIM = "This claims no conformance to a published standard."


def fields(matrix: Matrix) -> tuple[str, ...]:
    """The keys that the records can have. In a field that lists things, each has a line."""
    quote = ("quote",) * bool(matrix.copy)
    return (
        *_FIELDS[:5],
        *quote,
        *("result", "evidence", "deviations") * bool(matrix.conformance),
        *_FIELDS[5:],
    )


def about(matrix: Matrix) -> Record:
    """What the file is, and the verdict of its run."""
    run = matrix.conformance
    lines = [run.summary, *run.conditions] if run else []
    note = f"Made by owc {__version__}, in format version {FORMAT_VERSION}. {NO_CLAIM}"
    return _record(id="about", type="about", title=matrix.title, text="\n".join(lines), note=note)


def heading(section: Section) -> Record:
    """A section's own record."""
    return _record(id=section.id, type="section", source=_source(section), title=section.title)


def contents(matrix: Matrix, section: Section) -> Iterator[Record]:
    """A section's statements, and then its rules."""
    for key, statement in section.statements.items():
        yield _record(
            id=key,
            type="statement",
            source=_source(section),
            text=statement.says,
            quote=matrix.copy.quotes.get(key) if matrix.copy else None,
            status=statement.status,
            note=statement.note,
            rules="\n".join(statement.rules),
        )
    for key, entry in section.rules.items():
        links, run = matrix.links_of(key), matrix.conformance and matrix.conformance.results[key]
        yield _record(
            id=key,
            type="rule",
            source=_source(section),
            text=entry.statement,
            optional="yes" if entry.optional else "no",
            statements="\n".join(matrix.statements_of(key)),
            air_interface=entry.air_interface and f"section {entry.air_interface}",
            code="\n".join(links.code),
            tests="\n".join(links.tests_text()),
            vectors="\n".join(links.vectors),
            **entry.model_dump(
                include={"title", "origin", "status", "note", "open_point", "choice", "no_vector"}
            ),
            **(run._asdict() | {"deviations": "\n".join(run.deviations)} if run else {}),
        )


def _source(section: Section) -> str:
    """With the document's name, or a spreadsheet would take the number for a date."""
    return f"{section.document} {section.number}"


def _record(**values: str | None) -> Record:
    return {name: printable(value) for name, value in values.items() if value}
