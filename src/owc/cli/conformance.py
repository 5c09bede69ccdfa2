"""The options and outputs that `owc check` and `owc interop` share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli.common import counted, print_json, print_table, say

if TYPE_CHECKING:
    from owc.vectors.judging.declarations import Declarations
    from owc.vectors.running.outcomes import Run
    from owc.vectors.running.selection import Selection
    from owc.vectors.running.threshold import Sensitivity

_STDERR_LINES = 8

VectorsOption = Annotated[
    Path | None,
    typer.Option("--vectors", metavar="DIR", help="Your own vectors.", show_default="the catalogue"),
]
RequireOption = Annotated[
    list[str] | None,
    typer.Option(
        "--require",
        metavar="SET",
        help="Fail if a case of the set is missing or unsupported: smoke, all, a kind or a mode. May be repeated.",
    ),
]
WaiversOption = Annotated[
    Path | None,
    typer.Option("--waivers", metavar="FILE", help="Known deviations, which do not fail the run."),
]
DeclaredOption = Annotated[
    Path | None,
    typer.Option(
        "--declared",
        metavar="FILE",
        help="Your stages' width, full scale, sign and latency, and your choices.",
    ),
]
JunitOption = Annotated[Path | None, typer.Option("--junit", metavar="FILE", help="Write JUnit XML.")]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Write a page with a checklist.")
]
StatementOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--statement",
        metavar="FILE",
        help="Write a conformance statement, with a result for every rule: .html, .csv or .reqif. May be repeated.",
    ),
]


def read_declared(path: Path | None) -> "Declarations | None":
    """The file of `--declared`."""
    from owc.files.settings import read_model
    from owc.vectors.judging.declarations import Declarations

    return read_model(path, Declarations) if path else None


@dataclass(frozen=True)
class Outputs:
    """Where the results of a run go."""

    as_json: bool
    junit: Path | None
    report: Path | None
    coverage: bool = False
    """Whether the text has it too, as JSON and the page do."""
    statements: Sequence[Path] = ()

    def check(self, *folders: Path | None) -> None:
        """Refuse names that would lose data or a long run's results, before that run.

        Whether the run reads it or not, nothing in the `folders` is replaced but an earlier report.
        """
        from owc.files.output import check_outputs
        from owc.report.matrix_files import format_of

        if self.report and self.report.suffix.lower() not in (".html", ".htm"):
            raise OwcError(f"{self.report}: a report must end in .html")
        for path in self.statements:
            format_of(path)
        check_outputs(self.junit, self.report, *self.statements)
        for path in filter(None, (self.junit, *self.statements)):
            if path.is_file() and not _may_be_report(path):
                for folder in filter(None, folders):
                    if path.resolve().is_relative_to(folder.resolve()):
                        raise OwcError(f"{path}: is also an input, in {folder}; give the output another name")

    def finish(
        self, run: "Run", sensitivity: "Sensitivity | None" = None, *, selection: "Selection | None" = None
    ) -> None:
        """Print and write the results, and leave with status 1 if the run failed."""
        from owc.files.output import replacing
        from owc.report import conformance
        from owc.report.conformance_page import write_conformance_page
        from owc.report.junit import junit_xml
        from owc.report.matrix import Matrix
        from owc.report.matrix_files import write_matrix
        from owc.report.statement import conformance_statement

        exercises = [each.exercised for each in run.outcomes]
        if selection and (self.coverage or ((self.as_json or self.report) and any(exercises))):
            run = replace(run, coverage=selection.coverage(exercises))
        if self.as_json:
            print_json(conformance.document(run, sensitivity))
        else:
            _print_run(run if self.coverage else replace(run, coverage=None), sensitivity)
        if self.junit:
            with replacing(self.junit) as temporary:
                temporary.write_bytes(junit_xml(run, sensitivity))
        if self.report:
            write_conformance_page(self.report, run, sensitivity)
        if self.statements:
            matrix = Matrix(conformance=conformance_statement(run, sensitivity))
            for path in self.statements:
                write_matrix(path, matrix)
        if not conformance.passed(run, sensitivity):
            raise typer.Exit(1)


def _may_be_report(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(8)
    return path.suffix.lower() == ".xml" or start[:1] in (b"<", b"") or start == b"id,type,"


def _print_run(run: "Run", sensitivity: "Sensitivity | None") -> None:
    from owc.report import coverage
    from owc.report.conformance import (
        choice_lines,
        details,
        headings,
        left_out,
        row,
        sensitivity_lines,
        summary,
        unread_lines,
        untested_lines,
        verdict_text,
    )

    print_table(headings(run), [row(each) for each in run.outcomes if not each.left_out])
    for outcome in run.outcomes:
        if outcome.deviates:
            stderr = [f"stderr: {line}" for line in outcome.stderr.splitlines()[-_STDERR_LINES:]]
            lines = stderr + details(outcome) if outcome.result.declaration else details(outcome) + stderr
            _print_block(f"{outcome.result.id}: {verdict_text(outcome)}", lines)
    reasons = [
        f"{ids[0] if len(ids) == 1 else counted(len(ids), 'case')}: {why}"
        for why, ids in left_out(run).items()
    ]
    _print_block("Declared choices", choice_lines(run))
    _print_block("Unsupported", reasons)
    _print_block("Not tested in the proposal", untested_lines(run))
    _print_block("Not read", unread_lines(run))
    _print_block("Waivers that matched nothing", [str(each) for each in run.unused_waivers])
    if sensitivity:
        heading, *lines = sensitivity_lines(sensitivity)
        _print_block(heading, lines)
    if run.coverage:
        say("\n".join(["", *coverage.lines(run.coverage)]))
    say(f"\n{summary(run, sensitivity)}")


def _print_block(heading: str, lines: list[str]) -> None:
    if lines:
        say(f"\n{heading}")
        say("\n".join(f"  {part}" for line in lines for part in line.split("\n")))
