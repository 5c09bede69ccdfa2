"""What `owc rx` says of the disturbances that it found."""

from owc.cli.captures import frame_document
from owc.cli.received import print_findings
from owc.phy.receiver.results import Finding, ReceivedFrame


def test_a_finding_in_a_thousand_frames_takes_one_line(capsys):
    frames = [
        ReceivedFrame(100 * number, findings=(Finding("tone", f"at {45 + number / 1e3} kHz"),))
        for number in range(1000)
    ]
    frames[7].findings += tuple(Finding("impulse", f"at {place}") for place in range(6))
    print_findings(frames)
    assert capsys.readouterr().out.splitlines() == [
        "tone, in the frame at 0 (also found in 999 later frames): at 45.0 kHz",
        "impulse, in the frame at 700: at 0; at 1; at 2; at 3; and 2 more",
    ]


def test_json_has_every_finding_and_no_infinite_figure():
    frame = ReceivedFrame(findings=(Finding("tone", "a tone", {"frequency_hz": 45e3, "level_db": -1e999}),))
    assert frame_document(frame)["findings"] == [
        {"kind": "tone", "text": "a tone", "values": {"frequency_hz": 45e3, "level_db": None}}
    ]
