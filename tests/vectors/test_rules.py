"""The vectors of slots, the MAC and rare rules, against values that are worked out from the air interface alone."""

from itertools import accumulate

import numpy as np
import pytest

from owc.phy import Loading, Settings, receive
from owc.phy.header import unpack_header
from owc.phy.multiuser.reception import receive_shares
from owc.phy.multiuser.slot import Share, Slot
from owc.vectors import catalogue
from support.judged import judged

SYMBOL_NS = 5120 + 320
OVERHEADS_NS = [27_040, 32_320, 42_880, 64_000, 106_240, 212_480, 424_960, 849_920]


def built(identifier):
    return catalogue(identifier)[0].build()


def table(name, stage):
    return (built(f"block-mac-{name}").stages[stage] @ [1, 1 << 16]).tolist()


def column(name, stage):
    return [value for (value,) in table(name, stage)]


# spec: MAC-FRAMES
def test_control_rates_are_the_table_of_16_1():
    sizes = (
        [712, 356, 178, 89, 44, 22, 11, 5],
        [4, 4, 4, 4, 4, 8, 16, 32],
        [32, 32, 32, 32, 64, 128, 256, 256],
    )
    units = [16 * each for each in OVERHEADS_NS]
    assert table("rates", "formats") == np.transpose([*sizes, OVERHEADS_NS, units]).tolist()


# spec: MAC-FRAMES
def test_a_loaded_frame_fills_14_overheads():
    # 14 overheads are 69.59, 273.41 and 2187.29 symbols at the rate indices 0, 4 and 7. The symbols times their bits, over
    # a block's: 69.59 x 9200 / 1008, 69.59 x 1161 / 1440, 273.41 x 522 / 1152, 273.41 x 39 / 5760, 2187.29 x 20 / 1080,
    # and 69.59 x 8 / 1920.
    assert column("capacity", "capacities") == [116 * blocks - 4 for blocks in (635, 56, 123, 2, 40, 2)]


# spec: MAC-RECOVERY
@pytest.mark.parametrize(
    ("numerology", "rounds"),
    [("200MHz", "0 01 012 0123 01234 012345 0123456 01234567 01234567 01"), ("20MHz", "3 34 345 34")],
)
def test_a_search_goes_in_rounds_back_to_back(numerology, rounds):
    indices = [int(digit) for digit in rounds.replace(" ", "")]
    symbols = [
        3,
        6,
        12,
        23,
        46,
        92,
        192,
        384,
    ]  # 1920 bits on 690, 345, 172, 86, 42, 21, 10 and 5 data subcarriers.
    starts = accumulate((OVERHEADS_NS[each] + symbols[each] * SYMBOL_NS for each in indices[:-1]), initial=0)
    expected = [
        [start, index, at + 1, 0x0201] for at, (start, index) in enumerate(zip(starts, indices, strict=True))
    ]
    assert table(f"search-{numerology}", "frames") == expected


# spec: MAC-RECOVERY, SA-FEEDBACK
def test_timers_count_in_the_slower_time_unit():
    units = [16 * OVERHEADS_NS[slower] for slower in (0, 4, 4, 7)]
    assert table("timers", "waits") == [[unit, 4 * unit, 2 * unit, 3, 2 * unit] for unit in units]


# spec: MAC-SESSIONS
def test_sessions_echo_pair_and_wrap():
    first, second = [[65534, 5], [65534, 6], [65534, 7], [65534, 7]], [[65535, 8], [65535, 8]]
    assert table("sessions", "sent") == [*first, *second, [1, 9], [1, 9]]


# spec: MAC-RETRANSMISSION
def test_an_ack_names_the_first_twelve_runs():
    runs = [(50, 15), *((300 + 100 * at, 13 - at) for at in range(11))]
    ranges = b"".join((start - 35).to_bytes(3, "little") + size.to_bytes(3, "little") for start, size in runs)
    assert built("block-mac-ack").stages["message"].tobytes() == bytes([4, 76, 0, 35, 0, 0, 0]) + ranges


# spec: TDMA, MU-ACCESS, MU-CONTROL
def test_the_frames_of_a_cycle():
    def lasting(symbols):
        return 64_000 + (symbols - 4) * SYMBOL_NS

    assert table("cycle", "frames") == [
        [
            0,
            lasting(4 + 45),
            313,
            0x1234,
            0xFF00,
            4,
            1,
            0,
        ],  # 145 octets are 2 blocks, on 86 data subcarriers.
        [2_000_000, lasting(16), 2134, 0, 0, 16, 1, 0],
        [2_200_000, lasting(4 * 4 + 100), 2878, 0x1234, 2200, 4, 1, 0],
        [3_000_000, lasting(8 + 37), 3292, 0x1234, 3000, 8, 1, 0],
        [3_400_000, lasting(4 + 23), 3594, 0x1234, 7, 4, 1, 0],
        [320_000, lasting(16), 454, 0, 0, 16, 3, 2],
        [500_000, lasting(2 * 2 + 64), 917, 0x1234, 500, 2, 1, 0],
        [1_000_000, lasting(16 + 9), 1183, 0x1234, 1000, 16, 1, 0],
    ]


# spec: TDMA, MU-ACCESS, MU-SETUP
def test_the_limits_of_a_cycle():
    assert table("limits", "limits") == [
        [487_000, 512, 1536, 16],
        [999_000, 1024, 3072, 16],
        [4_475_000, 4500, 13_500, 16],
        [19_975_000, 20_000, 60_000, 16],
        [0, 0, 0, 0],
    ]


# spec: FDMA-MESSAGES, MU-ACCESS
def test_from_grants_to_shares():
    bits = built("block-mac-grant").stages["carrier_bits"].tolist()
    assert bits[1] == [0] * 11 + [12] * 6 + [7] * 6 + [0] * 6 + [1] * 6 + [5] * 6 + [0] * 49
    assert bits[3] == [0] * 45 + [3] * 12 + [5] * 11 + [8] * 11 + [2] * 11
    # Symbols x bits of a run, over a codeword: 100 x 65 / 1920, 100 x 75 / 1920, 37 x 132 / 1920, 37 x 193 / 1440,
    # 64 x 826 / 1152, 64 x 197 / 1080 and 9 x 302 / 1008.
    shares = [(0, 1, 90, 0, 4), (2, 12, 41, 0, 2), (0, 1, 23, 0, 1), (0, 46, 90, 1, 1), (0, 1, 90, 2, 1)]
    shares += [(1, 12, 42, 3, 1), (0, 20, 89, 4, 1)]
    sized = zip(shares, (3, 3, 2, 4, 45, 11, 2), strict=True)
    assert table("grant", "shares") == [[*share, 116 * blocks - 4] for share, blocks in sized]


# spec: RANGING
def test_the_strongest_access_point_gives_the_advance_and_only_shares_take_it():
    assert column("ranging", "advances") == [90, 1345, 3000, 0]
    assert column("uplink", "starts") == [1_100_000, 1_300_000 - 1345]


# spec: MU-FEEDBACK, FDMA-MESSAGES
def test_a_users_first_share_holds_status_ack_and_demand():
    common, light = Settings(numerology="20MHz"), built("block-mac-uplink").stages["light"]
    slot = Slot(settings=common, symbols=12, layers=2, reference_symbols=2, number=0x1234, label=1300)
    loading = Loading(bits=[0] * 19 + [6] * 11 + [0] * 11 + [9] * 11)
    share = Share(settings=common.replace(loading=loading, rate="2/3", scrambler_seed=15), layer=1)
    (found,) = receive_shares(np.pad(light, 300, constant_values=1), 50e6, slot, [share])
    assert found.payload == bytes.fromhex("010700 efbe 0201 0000 00  040400 00000000  100400 00000000").ljust(
        112, b"\0"
    )


# spec: MU-SETUP, CO-SETUP
def test_a_user_backs_off():
    def tries(name):
        return {beacon: opening for beacon, opening in enumerate(column(name, "joins"), 1) if opening}

    # It lets 6 mod 4, 13 mod 8, 27 mod 16, 52 mod 32 and 35 mod 32 openings pass, of 1, 0, 4, 2, 3, 1, ... in a beacon.
    assert tries("backoff") == {3: 2, 9: 1, 18: 2, 31: 1, 35: 2}
    assert tries("backoff-forgotten") == {1: 2, 3 + 16: 1}


# spec: CO-MESSAGES
def test_points_lie_on_their_subcarriers_with_straight_lines_between():
    response = built("block-mac-points").stages["response"]
    points = [10 ** (60 * at / 320) * np.exp(2j * np.pi * 1500 * at / 4096) * (at != 4) for at in range(7)]
    np.testing.assert_allclose(response[[0, 7, 14, 22, 29, 36, 44]], points)
    np.testing.assert_allclose(response[18], (points[2] + points[3]) / 2)


def test_a_time_that_is_one_nanosecond_off_fails():
    vector = built("block-mac-timers")
    waits = vector.stages["waits"].copy()
    assert judged(vector, {"waits": waits}).verdict == "pass"
    waits[3, 1, 0] += 1
    assert judged(vector, {"waits": waits}).verdict == "fail"


# spec: SLOT
def test_an_uplink_is_the_slots_header_and_the_share_through_section_8():
    light, carriers = built("block-uplink").stages["light"], built("block-share").stages["share_carriers"]
    header = receive(np.pad(light, 300, constant_values=1), 25e6).frames[0].header
    fields = header.frame_type, header.length, header.emitters, header.sequence, header.file_check
    assert fields == ("slot", 24, 3, 0x1234, 0x0456)
    assert (header.lowest_carrier, header.highest_carrier, header.loading_value, header.scrambler_seed) == (
        1,
        45,
        1,
        0,
    )
    tones = np.exp(2j * np.pi * np.outer(np.arange(1, 46), np.arange(-8, 128)) / 128)
    np.testing.assert_allclose(light[832 + 1280 :], 1 + 0.1 * 2 * (carriers @ tones).real.ravel(), atol=1e-12)


# spec: SLOT
def test_a_short_payload_is_padded_to_the_shares_blocks():
    stages, common = built("block-uplink-short-payload").stages, Settings(numerology="10MHz")
    slot = Slot(settings=common, symbols=26, layers=2, number=0x1234, label=0x0456)
    share = Share(settings=common.replace(lowest_carrier=9, highest_carrier=30, bits=8), layer=1)
    (found,) = receive_shares(np.pad(stages["light"], 300, constant_values=1), 25e6, slot, [share])
    assert found.payload == stages["payload"].tobytes() + bytes(2 * 116 - 4 - 40)


# spec: SLOT
def test_reference_symbols_cover_a_shares_gaps_and_its_data_does_not():
    stages = built("block-share-gaps").stages
    reference, data = np.split(np.abs(stages["share_carriers"]), [2 * 2])
    np.testing.assert_allclose(reference, np.tile([0] * 6 + [(2 * 38) ** -0.5] * 38 + [0], (4, 1)))
    assert data.any(axis=0).tolist() == [*(stages["carrier_bits"] > 0), False]


def filler(count):
    state, bits = 0x35A7C1, []
    for _ in range(count):
        bits.append((state >> 22 ^ state >> 17) & 1)
        state = (state << 1 | bits[-1]) % 2**23
    return bits


# spec: FILLER, INDEX-STREAM
@pytest.mark.parametrize(
    ("identifier", "stage", "last_run", "last_symbols"),
    [
        ("tx-dco-filler", "symbol_bits", 36 * 107 - 3840, 36 * 215 - 36 * 214),
        ("tx-ci-ndc-filler", "index_symbol_bits", 12 * 128 - 1440, (24 - 12) * 128),
        ("block-share-copies", "symbol_bits", 21 * 94 - 1920, 22 * 189 - 21 * 188),
    ],
)
def test_the_filler_starts_twice(identifier, stage, last_run, last_symbols):
    bits = built(identifier).stages[stage].ravel().tolist()
    assert bits[-last_run - last_symbols :] == filler(last_run) + filler(last_symbols)


# spec: INDEX-STREAM, CI-NDC
def test_the_index_stream_has_the_frames_block_size_and_no_copies():
    stages = built("tx-ci-ndc-16-leds").stages
    # The weights are 480 x 4320 / (4860 x 2) and 384 x 4320 / 4860, rounded up.
    assert (len(stages["payload"]), len(stages["index_payload"])) == (1031, 1031 * 342 // (214 + 342))
    assert stages["index_codewords"].shape == (2, 4860)
    assert np.array_equal(stages["index_symbol_bits"].ravel()[: 2 * 4860], stages["index_codewords"].ravel())


# spec: NON-NEGATIVE, ACO-OFDM
def test_a_mode_without_a_bias_must_clip_what_comes_before_its_data():
    vector = built("tx-aco-clipping")
    unclipped = np.concatenate([1 + 0.25 * vector.stages["frame"], vector.stages["data"].ravel()])
    assert unclipped.min() < -0.15
    assert np.array_equal(vector.stages["waveform"], np.maximum(unclipped, 0))
    assert judged(vector, {"waveform": unclipped}).verdict == "fail"


# spec: SPATIAL-EXTENSION, SPATIAL-MATRIX
def test_a_pictures_prefix_rounds_up_and_its_edge_columns_use_the_upper_rows():
    stages = built("tx-sdco-full-band").stages
    assert stages["data"].shape[2:] == (32 + 2 * 4, 32 + 2 * 4)  # 10 % of 32 is 3.2.
    # Row 0 holds 15 subcarriers, and then row 1 all 17.
    assert np.array_equal(stages["spectrum"][:, 0, 1, :17], stages["carriers"][:, 15:32])


# spec: PICTURE-HEADER
def test_a_short_last_frame_names_the_pictures_of_a_full_one():
    full, last = (built(f"tx-saco-{name}-frame").stages["header_fields"] for name in ("second", "last"))
    assert len(last) < len(full)
    assert {unpack_header(fields).highest_carrier for fields in last} == {len(full)}
