"""What owc tx, channel and rx do when the light is pictures."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc._base.errors import OwcError
from owc.cli.common import counted, given, note, print_json, print_table, say, with_progress
from owc.cli.received import FRAME_HEADINGS, fail, print_files, save_files

if TYPE_CHECKING:
    from owc.phy import AirInterface, PictureFrame


def refuse(**options: Any) -> None:
    """Options for waveforms are an error with pictures, and are never ignored."""
    for name in given(**options):
        raise OwcError(f"--{name.replace('_', '-')}: is for waveforms, and must be left out with pictures")


def write_frames(output: Path, frames: Sequence["PictureFrame"]) -> None:
    """The pictures of `owc tx`."""
    from owc.files.pictures import write_pictures

    count = sum(frame.plan.pictures for frame in frames)
    pictures = (picture for frame in frames for picture in frame.pictures())
    write_pictures(output, with_progress(pictures, "Pictures", count), count)


def report_frames(output: Path, frames: Sequence["PictureFrame"], as_json: bool) -> None:
    """What `owc tx` wrote."""
    listed = [{"length": len(frame.payload), "pictures": frame.plan.pictures} for frame in frames]
    size, count = (sum(each[key] for each in listed) for key in ("length", "pictures"))
    rows, columns = frames[0].plan.shape
    if as_json:
        print_json({"pictures": count, "rows": rows, "columns": columns, "frames": listed})
    else:
        content = f"{counted(size, 'byte')} in {counted(len(frames), 'frame')}"
        say(f"{output}: {content}, {counted(count, 'picture')} of {columns} by {rows} pixels")


def photograph_files(source: Path, output: Path, config: Path | None, as_json: bool, **options: Any) -> None:
    """`owc channel`. `options` override the file's settings."""
    from owc.channel import PixelChannel, photograph
    from owc.files.pictures import read_pictures, write_pictures
    from owc.files.settings import read_model

    changes = given(**options)
    if "snr_db" in changes:
        changes["noise"] = 0
    channel = (read_model(config, PixelChannel) if config else PixelChannel()).replace(**changes)
    pictures = read_pictures(source)
    count = len(pictures) * channel.shots
    write_pictures(output, with_progress(photograph(pictures, channel), "Pictures", count), count)
    if as_json:
        print_json({"pictures": count})
    else:
        say(f"{output}: {counted(count, 'picture')}")


def receive_files(
    air: "AirInterface", paths: Sequence[Path], output: Path | None, as_json: bool, **options: Any
) -> None:
    """`owc rx`. `options` are those of `receive_pictures`."""
    from owc.files.pictures import read_pictures
    from owc.phy.air.pictures.reception import PictureReception, numbered

    pictures = read_pictures(paths)
    reception = air.receive(
        with_progress(pictures, "Reading"), 0, air.receiver_settings(options | {"names": pictures.names})
    )
    assert isinstance(reception, PictureReception)
    written, reason = save_files(reception, output), reception.reason
    if as_json:
        frames = [
            {key: getattr(frame, key) for key in ("start", "ok", "length", "error", "end")}
            | {"header": frame.header and asdict(frame.header)}
            for frame in reception.frames
        ]
        skipped = [{"name": name, "reason": why} for name, why in reception.skipped]
        print_json(
            {
                "frames": frames,
                "files": written,
                "missing": reception.missing,
                "skipped": skipped,
                "error": reason,
            }
        )
    elif reception.frames:
        rows = [
            (f.start, f.header and f.header.sequence, f.length, f.error or "ok") for f in reception.frames
        ]
        print_table(FRAME_HEADINGS, rows)
        print_files(written)
    if reason:
        fail(reason, output, written)
    if reception.missing:
        note(f"owc: another frame's reference stood in for the missing {numbered(reception.missing)}")
    if reception.skipped:
        name, why = reception.skipped[0]
        note(f"owc: skipped {counted(len(reception.skipped), 'photograph')}, first {name}: {why}")
