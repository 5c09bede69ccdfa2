"""owc check CAPTURE"""

from typing import TYPE_CHECKING, Annotated

import typer

from owc._base.errors import OwcError
from owc.cli.common import print_json, print_table, say

if TYPE_CHECKING:
    from owc.cli.captures import Capture
    from owc.cli.conformance import Outputs

ColumnOption = Annotated[
    str | None,
    typer.Option(
        "--numerology", metavar="NAME|FILE", help="The column of Table 1 that a capture's band must fit."
    ),
]
DarkOption = Annotated[
    float | None,
    typer.Option(
        "--dark", metavar="VALUE", help="A capture's value without light, to test that it is non-negative."
    ),
]


def refuse(why: str, **options: object) -> None:
    """Raise `OwcError` for the first of these options that was given."""
    for name in (name for name, value in options.items() if value is not None and value is not False):
        raise OwcError(f"--{name.replace('_', '-')} {why}")


def judge_capture(capture: "Capture", outputs: "Outputs", numerology: str | None, dark: float | None) -> None:
    """Print and write the proposal's verdict, and leave with status 1 unless it is a pass."""
    import numpy as np

    from owc.files.output import replacing
    from owc.report import capture_verdict as shown
    from owc.vectors.judging.captures import MOST_SAMPLES, check_capture

    name, chunks = capture.waveform.name, list[np.ndarray]()
    for chunk in capture.chunks():
        chunks.append(chunk)
        if sum(map(len, chunks)) >= MOST_SAMPLES:
            break
    if not chunks:
        raise OwcError(f"{name}: holds no samples")
    verdict = check_capture(np.concatenate(chunks), capture.sample_rate_hz, numerology=numerology, dark=dark)
    judged = shown.JudgedCapture(name, capture.sample_rate_hz, capture.waveform.length, verdict)
    if outputs.junit:
        with replacing(outputs.junit) as temporary:
            temporary.write_bytes(judged.junit_xml())
    if outputs.report:
        judged.write_page(outputs.report)
    if outputs.as_json:
        print_json(judged.document())
    else:
        print_table(shown.HEADINGS, judged.rows())
        say(f"\n{judged.summary()}")
    if verdict.verdict != "pass":
        raise typer.Exit(1)
