"""Several numbers a word: lanes, I and Q, and packed bits, in dumps and on buses."""

import numpy as np
import pytest

from owc.phy import Settings
from owc.vectors.judging.checking import check
from owc.vectors.transmit import user_cases
from support.traces import checked, codes, ila_csv, packed, vector

ID, RX = "tx-dco-bits-04", "rx-dco-clean"


def dumped(words, bits, kind):
    """A file's extension and content."""
    if kind == "bin":
        return "bin", b"".join(each.to_bytes(-(-bits // 8), "little") for each in words)
    extension, form = {
        "hex": ("hex", f"0{-(-bits // 4)}x"),
        "mem": ("mem", f"0{bits}b"),
        "txt": ("txt", "d"),
    }[kind]
    return extension, "".join(f"{each:{form}}\n" for each in words)


def verdict(folder, stage, keys, words, bits, kind):
    identifier = RX if stage == "payload" else ID
    extension, content = dumped(words, bits, kind)
    return checked(
        identifier, folder, f"[stages.{stage}]\n{keys}", **{f"{stage}_{extension}": content}
    ).verdict


def test_the_first_number_is_in_the_lowest_bits():
    assert packed([1, -2, 3], 8, 2) == [0xFE01, 0x03]
    assert packed([1, -2], 16, 2, 12) == [0x0FFE0001]


@pytest.mark.parametrize("kind", ["hex", "mem", "txt", "bin"])
@pytest.mark.parametrize(
    ("stage", "pitch", "lanes"),
    [("scrambled", 1, 8), ("header_fields", 1, 32), ("encoded", 1, 100), ("payload", 8, 4), ("labels", 4, 6)],
)
def test_packed_whole_numbers(tmp_path, stage, pitch, lanes, kind):
    numbers, keys = (
        vector(RX if stage == "payload" else ID).stages[stage].ravel(),
        f"lanes = {lanes}\n" + "width = 4" * (stage == "labels"),
    )
    words = packed(numbers, pitch, lanes)
    assert verdict(tmp_path, stage, keys, words, pitch * lanes, kind) == "pass"
    assert verdict(tmp_path, stage, keys, [*words, 0], pitch * lanes, kind) == "fail"
    words[1] ^= 2
    assert verdict(tmp_path, stage, keys, words, pitch * lanes, kind) == "fail"


def test_words_that_are_too_narrow_for_their_lanes_get_no_verdict(tmp_path):
    result = checked(ID, tmp_path, "width = 16\nlanes = 4", data_hex="1234abcd\n" * 9)
    assert "has words of 32 bits, and its lanes take 64" in result.cause


def test_each_row_may_start_a_new_word(tmp_path):
    words = [word for row in vector(ID).stages["symbol_bits"] for word in packed(row, 1, 32)]
    assert verdict(tmp_path, "symbol_bits", "lanes = 32", words, 32, "hex") == "pass"


@pytest.mark.parametrize("kind", ["hex", "txt", "bin"])
@pytest.mark.parametrize(
    ("pitch", "padded_from", "lanes", "bits"),
    [(16, None, 2, 32), (16, 12, 8, 128), (12, None, 2, 32), (12, None, 5, 60)],
)
def test_lanes_of_twelve_bits(tmp_path, kind, pitch, padded_from, lanes, bits):
    words = packed(codes(vector(ID).stages["reference_data"], 4, 12), pitch, lanes, padded_from)
    keys = f"lanes = {lanes}\nwidth = 12\nfull_scale = 4"
    assert verdict(tmp_path, "reference_data", keys, words, bits, kind) == "pass"


@pytest.mark.parametrize(
    ("keys", "step", "expected"),
    [
        ("lanes = 1", 1, "pass"),
        ("width = 16", 1, "pass"),
        ('iq_order = "qi"', -1, "pass"),
        ('iq_order = "qi"', 1, "fail"),
        ("lanes = 1", -1, "fail"),
    ],
)
def test_i_is_in_the_low_half_unless_declared(tmp_path, keys, step, expected):
    pairs = np.reshape(codes(vector(ID).stages["points"], 2, 16), (-1, 2))[:, ::step]
    words = packed(pairs.ravel(), 16, 2)
    assert verdict(tmp_path, "points", f"{keys}\nfull_scale = 2", words, 32, "hex") == expected


@pytest.mark.parametrize(
    ("identifier", "stage", "scale"), [(ID, "points", 2), ("tx-dco-emitters-2", "reference_data", 4)]
)
def test_two_signals_with_lanes(tmp_path, identifier, stage, scale):
    numbers = codes(vector(identifier).stages[stage], scale, 14)
    export = ila_csv({("b", 56): packed(numbers[1::2], 14, 4), ("a", 56): packed(numbers[::2], 14, 4)})
    declared = f'[stages.{stage}]\nfile = "ila.csv"\nsignal = ["a", "b"]\nlanes = 4\nfull_scale = {scale}'
    assert checked(identifier, tmp_path, declared, ila_csv=export).verdict == "pass"


def test_i_and_q_may_come_in_turn(tmp_path):
    export = ila_csv({("bus", 16): codes(vector(ID).stages["points"], 2, 16)})
    declared = '[stages.points]\nsignal = "bus"\nfull_scale = 2'
    assert checked(ID, tmp_path, declared, points_csv=export).verdict == "pass"


def kept(octets):
    keep = packed([1] * len(octets), 1, 4)
    return ila_csv({("tdata", 32): packed(octets, 8, 4), ("tkeep", 4): keep, ("tvalid", 1): [1] * len(keep)})


PAYLOAD = '[stages.payload]\nfile = "ila.csv"\nsignal = "tdata"\nkeep = "tkeep"\nvalid = "tvalid"\n'


def test_keep_shows_a_payload_that_is_one_octet_too_long(tmp_path):
    octets = vector(RX).stages["payload"].tolist()
    assert checked(RX, tmp_path, PAYLOAD, ila_csv=kept(octets)).verdict == "pass"
    assert checked(RX, tmp_path, PAYLOAD, ila_csv=kept([*octets, 0])).verdict == "fail"


@pytest.mark.parametrize(("valid", "expected"), [(0, "pass"), (1, "fail")])
def test_a_rejected_frame_has_no_valid_beat(tmp_path, valid, expected):
    export = ila_csv({("tdata", 32): [5, 6], ("tkeep", 4): [15, 15], ("tvalid", 1): [0, valid]})
    result = checked("negative-dco-header-crc", tmp_path, PAYLOAD, ila_csv=export, status_txt="rejected")
    assert (result.verdict, result.unread) == (expected, ())


def test_a_frame_of_ones_own_takes_its_payload_from_a_bus(tmp_path):
    settings, octets = Settings(numerology="10MHz"), bytes(range(7, 48))
    (case,) = user_cases(octets, settings)
    np.save(tmp_path / "scrambled.npy", case.build().stages["scrambled"])
    (tmp_path / "ila.csv").write_text(kept(octets))
    (tmp_path / "declared.toml").write_text(PAYLOAD)
    assert [each.verdict for each in check(tmp_path, settings=settings)] == ["pass"]
