"""A conformance run as one page."""

from pathlib import Path

from owc.report import conformance, conformance_maps, coverage
from owc.report.page import write_page
from owc.vectors.running.checklist import checklist
from owc.vectors.running.outcomes import Run
from owc.vectors.running.threshold import Sensitivity


def write_conformance_page(path: Path, run: Run, sensitivity: Sensitivity | None = None) -> None:
    """The deviations, those that fail the run first; then every case and the checklist."""
    deviating = sorted((each for each in run.outcomes if each.deviates), key=lambda each: each.waived)
    values = {"run": run, "sensitivity": sensitivity, "deviating": deviating, "checklist": checklist(run)}
    write_page(path, "conformance.html", words=conformance, covered=coverage, maps=conformance_maps, **values)
