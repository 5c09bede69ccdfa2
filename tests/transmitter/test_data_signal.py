"""From payload to light, against closed forms and hand-worked answers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample

from owc import OwcError
from owc.numerology import get_profile
from owc.phy import Loading, Settings, make_frames, make_probe
from owc.phy.air.led.transmitter import largest_frame
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.repetition import Repetition, combine, repeat
from owc.phy.coding.scrambler import quarter_turns, shift_register
from owc.phy.mapping.interleaving import deinterleave, fill_order, interleave
from owc.phy.mapping.loading import pack_table, table_group, unpack_table
from owc.phy.mapping.subcarriers import carrier_map

PAYLOAD = np.random.default_rng(3).bytes(4000)
SLOPE = {"bits": [6] * 20 + [0] * 3 + [3] * 22, "power": [1] * 20 + [0] * 3 + [4] * 22}


def stages(payload=PAYLOAD, **values):
    return make_frames(
        payload, **{"numerology": "10MHz", "bits": None if "loading" in values else 4} | values
    )[0].stages()


def octets(bits):
    return np.packbits(bits, bitorder="little").tobytes()


def crc32c(data):
    """The reflected form, as iSCSI has it (RFC 3720)."""
    value = 0xFFFFFFFF
    for octet in data:
        value ^= octet
        for _ in range(8):
            value = value >> 1 ^ 0x82F63B78 * (value & 1)
    return (value ^ 0xFFFFFFFF).to_bytes(4, "little")


# spec: BLOCKS, CRC-PAYLOAD, CRC-BLOCK
def test_blocks_hold_the_payload_its_crc_zeros_and_their_own_crc():
    first = (b"123456789" + bytes.fromhex("839206E3")).ljust(116, b"\0")
    assert octets(stages(b"123456789")["blocks"]) == first + crc32c(first)
    whole = (PAYLOAD[:113] + crc32c(PAYLOAD[:113])).ljust(232, b"\0")
    assert [octets(row) for row in stages(PAYLOAD[:113])["blocks"]] == [
        piece + crc32c(piece) for piece in (whole[:116], whole[116:])
    ]


# spec: DATA-CODING, SCRAMBLER
def test_data_is_scrambled_across_blocks_and_then_coded():
    made = stages(rate="2/3", scrambler_seed=5)
    sequence = shift_register(0x7FFFF5, (23, 18), made["blocks"].size)
    np.testing.assert_array_equal((made["blocks"] ^ made["scrambled"]).ravel(), sequence)
    np.testing.assert_array_equal(made["codewords"][:, :960], made["scrambled"])
    assert not (ldpc_code("2/3", 960).parity_check_matrix() @ made["codewords"].T.astype(int) % 2).any()


# spec: REPETITION, FILLER
def test_runs_are_repeated_and_filler_completes_run_and_symbol():
    scrambler = get_profile().scrambler
    f = shift_register(0x35A7C1, (23, 18), 8).tolist()
    sent = repeat(np.array([[2, 3, 4, 5]]), Repetition(4, 2, 7), scrambler)
    assert sent.ravel().tolist() == [2, 3, 4, 2, 3, 4, 5, f[0], f[1], 5, f[0], f[1], f[0], f[1]]
    assert combine(sent.astype(np.float32), Repetition(4, 2, 7)).tolist() == [4, 6, 8, 10]
    made = stages(b"", bits=12)
    np.testing.assert_array_equal(made["symbol_bits"].ravel()[1920:], shift_register(0x35A7C1, (23, 18), 144))


# spec: REPETITION
@given(st.lists(st.integers(1, 12), min_size=30, max_size=200), st.sampled_from([2, 3, 4, 6, 8]))
def test_copies_of_a_bit_fall_on_different_carriers(bits, copies):
    carriers = carrier_map(Loading(bits=bits), get_profile(), precoded=False)
    layout = Repetition(1920, copies, carriers.bits_per_symbol)
    which_bit = repeat(np.arange(2, 1922), layout, get_profile().scrambler)
    column = np.broadcast_to(np.repeat(carriers.order, carriers.bits[carriers.order]), which_bit.shape)
    places = {(bit, place) for bit, place in zip(which_bit.flat, column.flat, strict=True) if bit > 1}
    assert len(places) == 1920 * copies or layout.run < max(bits)


# spec: INTERLEAVING
def test_bits_fill_the_carriers_by_the_stride():
    assert [int(fill_order(count, 38)[1]) for count in (2, 43, 100, 920)] == [1, 16, 39, 351]
    bits, order = np.array([2, 0, 3, 1]), np.array([0, 3, 2])
    labels = interleave(np.array([[1, 0, 1, 0, 1, 1]], np.uint8), bits, order)
    assert labels.tolist() == [[0b01, 0, 0b110, 1]]
    assert deinterleave(labels, bits, order).tolist() == [[1, 0, 1, 0, 1, 1]]
    made = stages()
    second = made["symbol_bits"][:, 4:8] @ [1, 2, 4, 8]
    np.testing.assert_array_equal(made["labels"][:, 17], second)  # The data subcarrier c_16 is subcarrier 18.


# spec: PILOTS, ROTATION
def test_pilots_sit_on_every_32nd_loaded_carrier_and_turn_with_it():
    made = stages(numerology="20MHz")
    assert (np.flatnonzero((made["points"] == 1).all(axis=0)) + 1).tolist() == [11, 43, 75]
    turns = quarter_turns(0x1FFF, (13, 12, 11, 8), 91)[1:]
    np.testing.assert_allclose(made["rotated"], made["points"] * 1j**turns, atol=1e-12)
    assert not stages(loading={"bits": [2] * 10 + [0] + [2] * 5})["points"][:, 10].any()


# spec: POWER, ADAPTIVE-LOADING
def test_each_carrier_gets_its_own_bits_and_power_and_the_signal_has_unit_rms():
    made = stages(PAYLOAD * 3, loading=SLOPE, rate="20/21")
    power = (np.abs(np.fft.rfft(made["symbols"], norm="forward")) ** 2).mean(axis=0)
    assert power[24:46].mean() / power[1:21].mean() == pytest.approx(4, rel=0.05)
    assert power[[0, 21, 22, 23, *range(46, 65)]].max() < 1e-25
    assert made["data"].std() == pytest.approx(1, rel=0.02)
    loaded = made["rotated"][0] != 0
    assert 2 * np.sum(np.abs(made["carriers"][0, loaded] / made["rotated"][0, loaded]) ** 2) == pytest.approx(
        1
    )
    assert [len(np.unique(made["points"][:, columns])) for columns in (slice(0, 10), slice(25, 40))] == [
        64,
        8,
    ]


# spec: HERMITIAN, IFFT, OFDM-CHAIN
def test_a_symbol_is_the_sum_of_its_carriers_cosines():
    made = stages()
    phase = 2 * np.pi * np.arange(1, 46)[:, None] * np.arange(128) / 128
    expected = 2 * (made["carriers"].real @ np.cos(phase) - made["carriers"].imag @ np.sin(phase))
    np.testing.assert_allclose(made["symbols"], expected, atol=1e-12)
    assert np.abs(np.fft.ifft(made["spectrum"]).imag).max() < 1e-15


# spec: CYCLIC-PREFIX
@pytest.mark.parametrize(("cp", "samples"), [("long", 128), ("short", 64)])
def test_the_prefix_repeats_the_end_of_each_symbol(cp, samples):
    made = stages(numerology="200MHz", cp=cp)
    np.testing.assert_array_equal(made["data"], np.hstack([made["symbols"][:, -samples:], made["symbols"]]))


# spec: BIAS, NON-NEGATIVE
def test_light_is_the_biased_signal_clipped_at_zero():
    gentle, hard = stages(), stages(modulation_index=0.8)
    np.testing.assert_allclose(gentle["waveform"], 1 + 0.1 * gentle["frame"])
    assert hard["waveform"].min() == 0
    assert np.mean(hard["waveform"] == 0) == pytest.approx(0.1056, abs=0.01)  # Q(1 / 0.8)


# spec: PRECODING
def test_precoding_is_a_unitary_dft_over_each_group_and_lowers_the_peaks():
    made = stages(loading=SLOPE, precoding=True)
    for group in (slice(0, 20), slice(23, 45)):
        index = np.arange(group.stop - group.start)
        matrix = np.exp(-2j * np.pi * np.outer(index, index) / len(index)) / np.sqrt(len(index))
        np.testing.assert_allclose(made["precoded"][:, group], made["rotated"][:, group] @ matrix, atol=1e-12)
    plain, spread = (stages(numerology="100MHz", bits=2, precoding=each) for each in (False, True))
    for stage, gain_db in (("symbols", 2), ("header_symbols", 0.5)):
        peaks = [(resample(each[stage], 8192, axis=1) ** 2).max(axis=1).mean() for each in (plain, spread)]
        assert 10 * np.log10(peaks[0] / peaks[1]) > gain_db


# spec: REFERENCE-SYMBOLS
def test_reference_symbols_cover_the_band_alone_at_the_datas_power():
    made = stages(lowest_carrier=9, highest_carrier=12)
    turns = quarter_turns(0x1105, (13, 12, 11, 8), 40_000)
    expected = [[1j ** turns[k + 1021 * s] / np.sqrt(8) * (k >= 9) for k in range(1, 13)] for s in range(32)]
    np.testing.assert_allclose(made["reference_carriers"], expected, atol=1e-15)
    np.testing.assert_allclose(made["reference_symbols"].std(axis=1), 1)


# spec: FRAME
def test_a_frame_is_its_parts_in_order():
    (frame,) = make_frames(b"order", numerology="20MHz", padding=1, loading=SLOPE)
    made = frame.stages()
    parts = [made[name].ravel() for name in ("preamble", "header", "reference_data", "table_data", "data")]
    np.testing.assert_array_equal(made["frame"], np.concatenate(parts))
    assert list(frame.part_lengths().values()) == [len(part) for part in parts]
    np.testing.assert_array_equal(frame.waveform(), made["waveform"])


# spec: PROBE
def test_a_probe_ends_with_its_reference_symbols():
    probe = make_probe(numerology="10MHz")
    assert probe.part_lengths() == {"preamble": 832, "header": 1280, "reference": 128 * 136}
    assert (probe.header.frame_type, len(probe.waveform())) == ("probe", 832 + 1280 + 128 * 136)


# spec: INTEROPERATION
def test_data_is_the_same_continuous_signal_in_a_wider_numerology():
    wide, narrow = stages(numerology="600MHz", peer="10MHz"), stages()
    np.testing.assert_allclose(wide["waveform"][::48], narrow["waveform"], atol=1e-12)


# spec: LOADING-TABLE
def test_the_table_has_one_entry_for_each_group():
    loading = Loading(bits=[0, 0, 0, 5, 12, 12, 12, 12, 1], power=[9, 9, 9, 1, 2, 2, 2, 2, 0.5])
    assert table_group(loading) == 4
    assert pack_table(loading, 4) == (0x0C5 | 0x00C << 12 | 0x181 << 24).to_bytes(5, "little")
    back = unpack_table(pack_table(loading, 4), 4, 9, 4)
    assert back.bits == loading.bits
    np.testing.assert_allclose(back.power, [0, 0, 0, 10**-0.3, 1, 1, 1, 1, 10**-0.6])


# spec: SEGMENTATION
def test_a_long_file_becomes_numbered_frames():
    frames = make_frames(PAYLOAD, numerology="10MHz")
    assert b"".join(frame.payload for frame in frames) == PAYLOAD
    assert [(frame.header.sequence, frame.header.last) for frame in frames] == [
        (0, 0),
        (1, 0),
        (2, 0),
        (3, 1),
    ]
    assert 256 - 1920 / 86 < frames[0].plan.data.symbols <= 256


# spec: FRAME-LIMITS
@pytest.mark.parametrize(("name", "most"), [("10MHz", 8192), ("200MHz", 4415), ("1000MHz", 883)])
def test_the_largest_frame_is_the_last_that_fits(name, most):
    settings = Settings(numerology=name)
    largest = largest_frame(settings)
    (frame,) = make_frames(bytes(largest), settings, frame_bytes=largest)
    data = frame.plan.data.repetition
    assert data.symbols <= most < (data.coded_bits + 1920) / data.bits_per_symbol
    with pytest.raises(OwcError, match=f"frame_bytes: must be at most {largest} .*, got {largest + 1}"):
        make_frames(b"", settings, frame_bytes=largest + 1)
