"""The clock of a long frame in a narrow band, where decisions must help the two pilots."""

import numpy as np
import pytest

from owc import Channel, Settings, propagate, transmit
from owc.phy import receive_frames
from support.links import with_noise

NARROW = Settings(numerology="10MHz")


# spec: CLOCK-OFFSET
def test_no_phase_wraps_at_the_lowest_snr_that_decodes(rng):
    light = transmit(rng.bytes(1500), NARROW, frame_bytes=1500)
    drifting = propagate(light, Channel(ppm=50, delay_ns=2033), numerology="10MHz")
    captures = (with_noise(drifting, 1.8, NARROW, rng) for _ in range(200))
    offsets = [next(receive_frames(each, 25e6, mend="none")).clock_offset_ppm for each in captures]
    assert offsets == pytest.approx([50] * 200, abs=8)


@pytest.mark.parametrize("ppm", [10, 25, -45, 100])
def test_the_channel_estimate_holds_for_every_symbol_however_the_offset_is_taken_out(ppm, rng):
    """By turning phases, by resampling without a second fit, and by resampling with one."""
    light = transmit(rng.bytes(1200), NARROW)
    capture = propagate(light, Channel(ppm=ppm, snr_db=25), numerology="10MHz")
    (frame,) = receive_frames(capture, 25e6, keep_stages=True)
    assert frame.clock_offset_ppm == pytest.approx(ppm, abs=0.5)
    points = frame.stages["equalised"][:, frame.plan.data.carriers.order]
    turn = np.angle(-np.mean(points[:, frame.plan.data.carriers.order > 22] ** 4)) / 4
    assert abs(turn) < 0.01
    assert 10 * np.log10(np.mean((np.abs(points.real) - 0.5**0.5) ** 2) * 2) == pytest.approx(-25, abs=0.5)
