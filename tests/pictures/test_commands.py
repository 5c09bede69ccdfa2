"""owc tx, channel, rx and check with pictures."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

PAYLOAD = bytes(range(256))
TX = "tx file --mode saco --set size=64"


@pytest.fixture
def shown(owc):
    Path("file").write_bytes(PAYLOAD)
    assert owc(f"{TX} -o shown --stages stages").status == 0
    return sorted(Path("shown").iterdir())


def blank_png(side):
    """The start of a PNG file that declares so many pixels."""

    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT" + zlib.compress(bytes(99)))


def test_folder_array_and_stages_hold_the_same_pictures(owc, shown):
    assert owc(f"{TX} -o shown.npy --json").json()["pictures"] == len(shown)
    levels = np.load("shown.npy")
    assert np.array_equal(levels, [np.asarray(Image.open(path)) for path in shown])
    assert np.array_equal(levels, np.load("stages/frame-00000/waveform.npy"))


@pytest.mark.parametrize("taken", ["taken", pytest.param("taken.npy", marks=pytest.mark.slow)])
def test_through_the_channel_and_back(owc, shown, taken):
    Path("camera.toml").write_text("margin = 30\nrotation_deg = 5\nratio = 1.5\ndefocus = 0.5\nshots = 2\n")
    assert owc(f"channel shown --config camera.toml --snr 35 -o {taken} --json").json() == {"pictures": 14}
    report = owc(f"rx {taken} -o back --mode saco --detector linear --json").json()
    assert [(frame["ok"], frame["length"]) for frame in report["frames"]] == [(True, 256)]
    assert Path("back").read_bytes() == PAYLOAD


@pytest.mark.parametrize("order", ["C", "F"])
def test_an_array_may_hold_one_picture_in_colour(owc, rng, order):
    picture = rng.integers(256, size=(5, 7, 3))
    np.save("one.npy", np.asarray(picture, order=order))
    assert owc("channel one.npy -o seen.npy").status == 0
    np.testing.assert_allclose(np.load("seen.npy"), [picture], atol=1e-4)


def test_a_missing_picture_is_named_and_nothing_is_written(owc, shown):
    shown[3].unlink()
    assert owc("rx shown -o back")[::2] == (1, "owc: picture 3 is missing; back was not written\n")
    assert owc("rx --json", *shown[:3], *shown[4:]).json()["missing"] == [3]
    assert not Path("back").exists()


@pytest.mark.parametrize("shape", [(1, 1), (300, 400), (2, 5000), (100, 150, 3)])
def test_a_picture_without_a_frame(owc, rng, shape):
    Image.fromarray(rng.integers(256, size=shape, dtype=np.uint8)).save("cat.png")
    assert owc("rx cat.png")[::2] == (1, "owc: no frame found; cat.png: it shows no corner marks\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (blank_png(9000), "has 9,000 by 9,000 pixels"),
        (blank_png(100_000), "more than the 64,000,000 pixels"),
        (blank_png(100), "is damaged or cut short"),
        (b"hello\n", "is text, not a picture"),
        (b"", "is empty"),
    ],
)
def test_huge_and_broken_files(owc, content, message):
    Path("bad.png").write_bytes(content)
    status, _, error = owc("rx bad.png")
    assert (status, error.count("\n")) == (2, 1)
    assert message in error


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{TX} -o out.wav --stages out", "pictures go to an .npy file"),
        (f"{TX} -o out --repeat 2", "--repeat: is for waveforms"),
        ("tx --probe --mode saco -o out.npy", "does not drive LEDs"),
        ("channel shown -o out --cir office", "--cir: is for waveforms"),
        ("rx shown -o out --sample-rate 1e6", "--sample-rate: is for waveforms"),
        ("rx shown -o out --mode dco", "whose frames are pictures"),
        ("rx clip.MP4 -o out", "save its frames as PNG files first"),
        ("channel phone.heic -o out", "convert it to PNG or JPEG first"),
        ("rx stages -o out", "a folder without pictures"),
        ("rx shown -o shown/picture-00000.png", "is also an input"),
    ],
)
def test_bad_options_leave_no_output(owc, shown, line, message):
    status, _, error = owc(line)
    assert status == 2
    assert message in error
    assert not list(Path().glob("out*"))


def test_check_blames_the_stage_that_is_wrong(owc, shown):
    assert owc("check stages").status == 0
    path = "stages/frame-00000/levels.npy"
    levels = np.load(path)
    levels[1, 0, 5, 6] ^= 2
    np.save(path, levels)
    (case,) = owc("check stages --json").json()["cases"]
    assert (case["verdict"], case["stage"]) == ("fail", "levels")
