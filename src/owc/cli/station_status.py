"""What `owc station` shows as it goes."""

import json
import sys
import time
from typing import Any

import numpy as np

from owc.cli.common import counted, note, say
from owc.live import Transceiver
from owc.live.status import status
from owc.phy.receiver.results import with_unit

_BIT_GROUPS = 8
_TELLING_FAILURES = 20


class Display:
    """A line every `interval_s` by the clock, and one when the state changes. Rates are per second of samples."""

    def __init__(self, transceiver: Transceiver, interval_s: float, as_json: bool) -> None:
        self._transceiver, self._interval_s, self._as_json = transceiver, interval_s, as_json
        self._began_s = self._shown_s = self._heard_s = time.monotonic()
        self._last = self._document()
        self._frames, self._has_warned = 0, False

    @property
    def quiet_s(self) -> float:
        """Since the last frame, by the clock, once the link has come up and has nothing left to send."""
        counts, sender = self._transceiver.counts, self._transceiver.station.link.sender
        return (time.monotonic() - self._heard_s) * (counts.was_up and not sender.pending)

    def update(self) -> None:
        """Show what is due."""
        now_s, counts, station = time.monotonic(), self._transceiver.counts, self._transceiver.station
        if self._frames != (frames := counts.heard_frames + counts.failed_frames):
            self._frames, self._heard_s = frames, now_s
        if not self._has_warned and (advice := self._advice()):
            self._has_warned = True
            note(f"owc: {advice}")
        if self._interval_s and (
            now_s - self._shown_s >= self._interval_s or station.state != self._last["state"]
        ):
            self._show()

    def finish(self, must_deliver: bool, has_ended: bool) -> str | None:
        """Show the last status, and return what makes it a negative result."""
        self._show()
        packets = self._last["packets"]
        if not self._transceiver.counts.was_up:
            heard = counted(self._last["frames"]["heard"], "good frame")
            return "; ".join(filter(None, [f"the link never came up, after {heard}", self._advice()]))
        problems = [
            f"{counted(packets[key], 'packet')} {text}"
            for key, text in (
                ("pending", "unacknowledged"),
                ("abandoned", "abandoned when the peer restarted"),
                ("oversize", "over 65,535 octets, and not sent"),
            )
            if packets[key]
        ] + ["the packets to send had not ended"] * (not has_ended)
        return "; ".join(problems) if must_deliver else None

    def _advice(self) -> str | None:
        """Why the link may not come up."""
        counts, station = self._transceiver.counts, self._transceiver.station
        if counts.stranger and not counts.was_up:
            return (
                f"this is station {station.address} with the peer {station.peer}, and it hears frames from"
                f" {counts.stranger[0]} to {counts.stranger[1]}: give each end its own --address, and keep its light"
                " off its own detector"
            )
        if counts.failed_frames >= _TELLING_FAILURES and not counts.heard_frames:
            return (
                f"every frame fails: check that the samples come at {with_unit(self._transceiver.sample_rate_hz, 'S/s')},"
                " that both ends have one profile, and the level of the signal"
            )
        return None

    def _document(self) -> dict[str, Any]:
        transceiver = self._transceiver
        times = {"time_s": transceiver.now_ns / 1e9, "wall_s": time.monotonic() - self._began_s}
        return times | status(transceiver.station, transceiver.counts)

    def _show(self) -> None:
        before, now = self._last, self._document()
        self._last, self._shown_s = now, time.monotonic()
        print(json.dumps(now, allow_nan=False)) if self._as_json else say(_line(before, now))
        sys.stdout.flush()


def _line(before: dict[str, Any], now: dict[str, Any]) -> str:
    span_s, frames = now["time_s"] - before["time_s"], now["frames"]
    parts = [
        f"{now['time_s']:.3f} s ({span_s / max(now['wall_s'] - before['wall_s'], 1e-3):.2f} of real time) {now['state']}"
    ]
    if now["bits"]:
        groups = np.array_split(np.array(now["bits"]), min(_BIT_GROUPS, len(now["bits"])))
        code = now["code_rate"] + f" x{now['copies']}" * (now["copies"] > 1)
        bits = " ".join(f"{each.mean():.0f}" for each in groups)
        parts.append(f"{with_unit(1e6 * now['coded_mbps'], 'b/s')}, code {code}, bits {bits}")
    if now["snr_db"] is not None:
        parts.append(f"SNR {now['snr_db']:.1f} dB")
    out, in_ = (
        8 * (now["octets"][key] - before["octets"][key]) / (span_s or 1) for key in ("offered", "received")
    )
    parts.append(f"out {with_unit(out, 'b/s')}, in {with_unit(in_, 'b/s')}")
    lost = frames["failed"] + frames["missed"]
    parts.append(
        f"{lost:,} of {counted(lost + frames['heard'], 'frame')} lost, {counted(now['octets']['resent'], 'octet')} resent"
    )
    if dropped := sum(now["packets"][key] for key in ("abandoned", "oversize", "refused")):
        parts.append(f"{counted(dropped, 'packet')} dropped")
    return " | ".join(parts)
