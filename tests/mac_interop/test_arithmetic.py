"""The judge's own sizes and messages must agree with those of the physical layer and the codec."""

import pytest

from owc.mac import Transmission, pack_messages
from owc.mac.control_rates import rate_formats
from owc.mac.messages import Data
from owc.mac.multiuser.messages import Grant, Interval
from owc.mac.multiuser.timetable import Formats
from owc.phy import Loading, Settings
from owc.vectors.mac.bridge import as_frame
from owc.vectors.mac.frames import BASIC_CARRIERS, PROBE_R, time_unit_ns
from owc.vectors.mac.messages import Message
from owc.vectors.mac.timetable import share


def test_the_example_of_16_2():
    assert bytes(Message.of("request", table=19, errors=1)).hex(" ") == "06 01 00 33"


@pytest.mark.parametrize("step", range(8))
def test_durations_and_sizes_are_those_of_the_physical_layer(step, rng):
    rate = rate_formats(Settings())[step]
    assert (time_unit_ns(step), BASIC_CARRIERS[step], PROBE_R[step]) == (
        rate.time_unit_ns,
        rate.basic.highest_carrier,
        rate.probe.reference_symbols,
    )
    loading = Loading(bits=[0] * step + rng.integers(1, 13, 80).tolist())
    code = {"rate": ("1/2", "2/3", "5/6", "16/18", "20/21")[step % 5], "copies": (1, 3, 4)[step % 3]}
    loaded = Settings(padding=rate.basic.padding, block=960, loading=loading, table_number=1, **code)
    data = [Data(offset=0, octets=bytes(106 + 50 * step))]
    for sent in (
        Transmission(rate.probe, 1, 2),
        Transmission(rate.basic, 1, 2, data),
        Transmission(loaded, 1, 2, data),
    ):
        assert as_frame(sent).duration_ns == sent.duration_ns
    assert as_frame(sent).capacity == rate.room(loaded)


@pytest.mark.parametrize("coding", range(7))
def test_shares_are_those_of_the_physical_layer(coding):
    formats = Formats(Settings())
    interval = Interval(start_us=9, uplink=True, symbols=40 + coding, layers=1 + coding, reference_log2=2)
    band = {"lowest_carrier": 5 + coding, "highest_carrier": 300}
    grant = Grant(user=1, heads=1, advance_ns=0, layer=0, coding=coding, bits=(0, 3, 0, 12, 7, 0), **band)
    ours = share(*(Message(each.code, pack_messages([each])[3:]) for each in (interval, grant)), 0, 1)
    slot = formats.slot(interval, 1)
    assert (ours.capacity, ours.duration_ns) == (slot.capacity(formats.share(grant)), formats.slot_ns(slot))
