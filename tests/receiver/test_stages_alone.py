"""The receiver's stages, called one by one on a frame that has neither our preamble nor a header."""

import numpy as np

from owc import Channel, propagate
from owc.channel import latency_s
from owc.numerology import get_numerology, get_profile
from owc.phy import SampleSource, frame
from owc.phy.coding import ldpc_code
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.part import Part
from owc.phy.mapping.subcarriers import carrier_map
from owc.phy.receiver.decode import decode_part
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.demodulate import Demodulator
from owc.phy.receiver.equalise import equalise
from owc.phy.receiver.estimate import Reference, Span, estimate
from owc.phy.receiver.search import Preamble, Search
from owc.phy.receiver.timing import lock_on, settle_clock
from owc.phy.receiver.track import track
from owc.phy.steps import run


def test_each_stage_gives_what_the_channel_did(rng):
    table, profile, payload = get_numerology("20MHz"), get_profile(), rng.bytes(2000)
    size, prefix, lead = table.fft_size, table.long_prefix, 1234
    carriers = carrier_map(uniform_loading(4, 1, 80), profile, precoded=False)
    part = Part.of(len(payload), ldpc_code("2/3", 960), 1, carriers, profile, seed=3)

    tones = np.exp(2j * np.pi * rng.random((1, 30))) / 60**0.5
    sequence = frame.inverse_transform(frame.hermitian(tones, fft_size=96))[0]
    preamble = Preamble(sequence, signs=(1, -1, -1, -1, 1, 1, -1, 1), prefix=32, rates_hz=(50e6,))
    known = np.exp(2j * np.pi * rng.random((4, 80))) / 160**0.5
    sent = run(
        [*frame.coding_steps(part), *frame.ofdm_steps(carriers, size, prefix)],
        {"payload": np.frombuffer(payload, np.uint8)},
    )
    opening = frame.add_prefix(np.kron(preamble.signs, sequence), prefix=32)
    training = run(frame.symbol_steps(size, prefix), {"carriers": known})["data"]
    light = 1 + 0.1 * np.concatenate(
        [np.zeros(lead), opening, training, sent["data"], np.zeros(2000)], axis=None
    )
    channel = Channel(snr_db=22, ppm=50, gain=-3)
    lead += round(latency_s(channel, numerology=table) * 50e6)
    source = SampleSource([propagate(light, channel, numerology=table)])

    (candidate,) = Search(SampleSource([source.samples(0, 6000)]), 50e6, preamble)
    assert abs(candidate.position - lead - 32) <= 96 / 8
    lock = lock_on(source, preamble, candidate)
    assert abs(lock.start - lead) < 1
    demodulator = Demodulator(source, lock.level, 50e6, table, "long", 80)
    reference, spans = Reference((known,), np.ones((1, 1))), [Span(part.symbols, carriers)]
    clock = settle_clock(demodulator, lock.at(len(opening)), 1, reference)
    bins, clock = track(demodulator, clock, reference, spans)
    assert abs(clock.offset * 1e6 - 50) < 2
    (observation,) = estimate(bins, reference, spans).spans
    points, noise = equalise(*observation.common(), carriers)
    error = np.mean(np.abs(points - sent["points"]) ** 2)
    assert abs(10 * np.log10(error * table.carriers / 80) + 22) < 0.7
    llrs = demap_points(points, noise, carriers)
    assert np.mean((llrs < 0) != sent["symbol_bits"]) < 1e-3
    assert decode_part(llrs, part).payload() == payload
