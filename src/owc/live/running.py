"""A transceiver on two streams of samples."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.live.pacing import Pace
from owc.live.threads import Drain, Feed
from owc.live.transceiver import Transceiver
from owc.mac.control_rates import rate_formats

MAX_LEAD = 1 << 24
_LEADS_IN_A_TIME_UNIT = 8
_GLANCE_S = 0.1
"""The longest that a station waits without asking whether to go on."""
_QUEUED_WRITES = 16


def run_station(
    transceiver: Transceiver,
    heard: Iterable[Reals],
    write: Callable[[Reals], None],
    *,
    lead_s: float | None = None,
    speed: float = 1,
    goes_on: Callable[[], bool] = lambda: True,
) -> Iterator[bytes]:
    """The packets that arrive, until `heard` ends or `goes_on` returns False. Both streams may block.

    The samples sent run `lead_s` ahead of those heard: by default an eighth of the MAC's shortest time unit.
    They come no faster than `speed` times real time.
    While a packet is not taken, the station stands still and so holds its peer back.
    """
    if lead_s is None:
        unit_ns = min(each.time_unit_ns for each in rate_formats(transceiver.station.settings).values())
        lead_s = unit_ns / 1e9 / _LEADS_IN_A_TIME_UNIT
    if not 16 <= (lead := lead_s * transceiver.sample_rate_hz) <= MAX_LEAD:
        raise FieldError("lead", f"must be from 16 to {MAX_LEAD} samples, got {lead:g} ({1e3 * lead_s:g} ms)")

    if not 0 < speed <= 1e9:
        raise FieldError("speed", f"must be above 0 and at most 1e9, got {speed:g}")

    def packets() -> Iterator[bytes]:
        pace = Pace(round(lead), speed * transceiver.sample_rate_hz, time.monotonic())
        chunks = _exchange(transceiver, Feed(heard, 1), Drain(write, _QUEUED_WRITES), pace, goes_on)
        if (first := next(chunks, None)) is not None:
            yield from transceiver.receive(chain([first], chunks))

    return packets()


def _exchange(
    transceiver: Transceiver, feed: Feed[Reals], drain: Drain[Reals], pace: Pace, goes_on: Callable[[], bool]
) -> Iterator[Reals]:
    """Each time that the receiver wants samples, first send those that are due."""
    while goes_on() and not feed.has_ended:
        if count := pace.take(time.monotonic()):
            samples = transceiver.send(count)
            while not drain.put(samples, _GLANCE_S):
                if not goes_on():
                    return
        if (chunk := feed.get(min(pace.wait_s, _GLANCE_S))) is not None:
            yield chunk
            pace.hear(len(chunk), time.monotonic())
        elif drain.is_idle:
            pace.hear_nothing(time.monotonic())
    until_s = time.monotonic() + _GLANCE_S
    while not drain.is_idle and time.monotonic() < until_s:
        time.sleep(_GLANCE_S / 100)
