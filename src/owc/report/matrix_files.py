"""The traceability matrix as a page, a CSV file or a ReqIF file."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from owc._base.errors import OwcError
from owc.files.output import replacing
from owc.report.matrix import RESULTS, Matrix
from owc.report.matrix_records import NO_CLAIM, Record, about, contents, fields, heading
from owc.report.page import page_text, printable
from owc.report.reqif import reqif_xml
from owc.report.spreadsheet import write_csv
from owc.spec.requirements import ORIGINS, STATUSES
from owc.spec.spec_map import origin_text, statements_text

SUFFIXES = {".html": "html", ".htm": "html", ".csv": "csv", ".reqif": "reqif"}


def format_of(path: Path, wanted: str | None = None) -> str:
    """`html`, `csv` or `reqif`, by the name's ending, which must be that of the `wanted` format."""
    found = SUFFIXES.get(path.suffix.lower())
    if found is None or wanted not in (None, found):
        raise OwcError(f"{path}: must end in {f'.{wanted}' if wanted else '.html, .csv or .reqif'}")
    return found


def write_matrix(path: Path, matrix: Matrix) -> None:
    """In the format that the name's ending gives."""
    kind = format_of(path)
    with replacing(path) as temporary:
        if kind == "csv":
            names = fields(matrix)
            write_csv(temporary, names, ([each.get(name, "") for name in names] for each in _records(matrix)))
        else:
            temporary.write_bytes(reqif_xml(matrix) if kind == "reqif" else matrix_page(matrix).encode())


def matrix_page(matrix: Matrix, address: Callable[[str], str | None] = lambda path: None) -> str:
    """One self-contained page. `address` gives the URL of a file of the repository, if it has one."""
    sections = list(matrix.sections())
    rules = {key: entry for section in sections for key, entry in section.rules.items()}
    statements = {key: each for section in sections for key, each in section.statements.items()}
    results = matrix.conformance.results if matrix.conformance else {}
    filters: dict[str, tuple[Mapping[Any, str], list[str]]] = {
        "origin": (ORIGINS, [each.origin for each in rules.values()]),
        "status": (STATUSES, [each.status for each in rules.values()]),
        "result": (RESULTS, [results[key].result for key in rules if results]),
        "document": (
            {name: each.title for name, each in matrix.register.documents.items()},
            [each.document for each in rules.values()],
        ),
    }
    page = page_text(
        "matrix.html",
        matrix=matrix,
        sections=sections,
        rules=rules,
        statements=statements,
        results=results,
        filters={name: (meanings, Counter(values)) for name, (meanings, values) in filters.items() if values},
        tally=statements_text(statements),
        origin_text=origin_text,
        address=address,
        no_claim=NO_CLAIM,
    )
    return printable(page)


def _records(matrix: Matrix) -> Iterator[Record]:
    yield about(matrix)
    for section in matrix.sections():
        yield heading(section)
        yield from contents(matrix, section)
