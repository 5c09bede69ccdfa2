"""The proposal's verdict on a capture as a table, a JSON document, JUnit XML and a page."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from owc._base.version import __version__
from owc.report.conformance import printable
from owc.report.junit import statements_xml
from owc.report.page import write_page
from owc.vectors.judging.captures import CaptureVerdict

HEADINGS = ("Statement", "Section", "Result", "Found")


@dataclass(frozen=True)
class JudgedCapture:
    """A verdict with the file that it is about."""

    name: str
    sample_rate_hz: float
    length: int
    verdict: CaptureVerdict

    def rows(self) -> list[tuple[str, ...]]:
        """The cells under `HEADINGS`."""
        return [(each.name, each.section, each.result, each.detail) for each in self.verdict.statements]

    def summary(self) -> str:
        """The verdict, its counts, and how much of the capture it covers."""
        verdict, results = self.verdict, [each.result for each in self.verdict.statements]
        parts = [
            ", ".join(
                f"{results.count(each)} {each}" for each in ("pass", "fail", "not tested") if each in results
            )
        ]
        frames = f"{verdict.frames or 'no'} frame{'s' * (verdict.frames > 1)}"
        extent = f"the first {verdict.samples:,} of " * (verdict.samples < self.length)
        parts.append(f"{frames} in {extent}{self.length:,} samples at {self.sample_rate_hz / 1e6:.6g} MS/s")
        if verdict.verdict == "not tested" and verdict.frames:
            parts.append("a pass needs a preamble's six parts and the spacing of later symbols")
        word = {"pass": "PASSED", "fail": "FAILED", "not tested": "NOT TESTED"}[verdict.verdict]
        return f"{word}: {'; '.join(parts)}"

    def document(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "format_version": 1,
            "owc_version": __version__,
            "subject": self.name,
            "passed": self.verdict.verdict == "pass",
            "verdict": self.verdict.verdict,
            "sample_rate_hz": self.sample_rate_hz,
            "samples": self.length,
            "judged_samples": self.verdict.samples,
            "frames": self.verdict.frames,
            "statements": [asdict(each) | {"result": each.result} for each in self.verdict.statements],
            "untested": [each.name for each in self.verdict.untested],
        }

    def junit_xml(self) -> bytes:
        """It holds a failure exactly when the verdict is no pass."""
        problem = self.summary() if self.verdict.verdict == "not tested" else None
        return statements_xml(self.name, self.verdict.statements, problem)

    def write_page(self, path: Path) -> None:
        """The table as a self-contained page."""
        values = {"headings": HEADINGS, "rows": self.rows(), "summary": self.summary()}
        write_page(path, "capture_verdict.html", name=printable(self.name), **values)
