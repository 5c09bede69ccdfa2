"""The frames that a beacon announces for one user (air interface 18.1 and 18.2)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from owc.vectors.mac.frames import BROADCAST, Frame
from owc.vectors.mac.messages import Message, Reading, read
from owc.vectors.mac.transcript import Start

CODINGS = (("1/2", 4), ("1/2", 2), ("1/2", 1), ("2/3", 1), ("5/6", 1), ("16/18", 1), ("20/21", 1))
_PROBE_R = 16


@dataclass(frozen=True, eq=False)
class Period:
    """An opening, a sounding or a share."""

    kind: str
    """The `frame_type` of its frame."""
    uplink: bool
    cycle: int
    time: int
    """Its start at the user, before any advance."""
    form: Frame
    """The frame without a payload. For an opening it is the beacon."""
    advance_ns: int = 0
    heads: int = 0


def obeyed(beacon: Frame) -> Reading | None:
    """The messages of a frame, if it is a whole and valid beacon."""
    reading = read(beacon)
    whole = (
        beacon.frame_type == "mac"
        and beacon.file_check == 256 * BROADCAST
        and "0" not in (beacon.blocks or "")
    )
    return reading if whole and reading.names[:1] == ["beacon"] else None


def periods(beacon: Frame, reading: Reading, start: int, user: Start) -> Iterator[Period]:
    """Those of a beacon that began to arrive at `start`."""
    first = interval = reading.messages[0]
    cycle, shared = first["cycle"], min(first["carriers"], user.carriers)
    probe = Frame(frame_type="probe", step=beacon.step, highest_carrier=shared, reference_symbols=_PROBE_R)
    for each in reading.messages:
        time = start + 1000 * each.fields.get("start_us", interval.fields.get("start_us", 0))
        match each.name, each.fields:
            case "interval", _:
                interval = each
            case "opening", _:
                yield Period("mac", True, cycle, time, beacon)
            case "sounding", {"sender": user.address}:
                yield Period("probe", True, cycle, time, probe)
            case ("sounding", {"sender": 0}) | ("partial", _) if (first.fields | each.fields)[
                "carriers"
            ] == shared:
                yield Period("probe", False, cycle, time, replace(probe, comb_spacing=first["heads"]))
            case "grant", {"user": user.address}:
                form = share(interval, each, beacon.step, cycle)
                yield Period(
                    "slot", bool(interval["uplink"]), cycle, time, form, each["advance_ns"], each["heads"]
                )


def share(interval: Message, grant: Message, step: int, cycle: int) -> Frame:
    """The share of a grant, without a payload."""
    width = grant["highest_carrier"] - grant["lowest_carrier"] + 1
    subbands = grant.items
    bits = [subbands[j * len(subbands) // width] for j in range(width)]
    loaded = [j for j, each in enumerate(bits) if each]
    rate, copies = CODINGS[grant["coding"]]
    return Frame(
        frame_type="slot",
        step=step,
        sequence=cycle,
        file_check=interval["start_us"],
        length=interval["symbols"],
        emitters=interval["layers"],
        reference_symbols=1 << interval["reference_log2"],
        layer=grant["layer"],
        rate=rate,
        copies=copies,
        lowest_carrier=grant["lowest_carrier"] + loaded[0],
        highest_carrier=grant["lowest_carrier"] + loaded[-1],
        bits=tuple(bits[loaded[0] : loaded[-1] + 1]),
    )
