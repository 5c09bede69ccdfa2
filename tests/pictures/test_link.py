"""Files through photographs."""

import numpy as np
import pytest

from owc import OwcError
from owc.channel import PixelChannel, photograph
from owc.phy import receive_pictures, transmit
from support.camera import snapshot, snapshots

SMALL = {"size": 64}
PAYLOAD = np.random.default_rng(5).bytes(330)


def sent(mode="saco", payload=PAYLOAD, options=SMALL, **changes):
    return transmit(payload, mode=mode, options=options, **changes)


# spec: PICTURE-SEARCH, PICTURE-FRAME
@pytest.mark.slow
def test_100_kb_survive_a_careless_camera_with_default_settings(owc, tmp_path, rng):
    from PIL import Image

    (tmp_path / "file").write_bytes(rng.bytes(100_000))
    assert owc("tx file --mode saco -o shown").status == 0
    (tmp_path / "taken").mkdir()
    for path in (tmp_path / "shown").iterdir():
        with Image.open(path) as image:
            (tmp_path / "taken" / f"{path.stem}.jpg").write_bytes(snapshot(np.asarray(image), rng))
    assert owc("rx taken -o back").status == 0
    assert (tmp_path / "back").read_bytes() == (tmp_path / "file").read_bytes()


# spec: SPATIAL-COLOUR, SPATIAL-PIXELS, PICTURE-HEADER, PICTURE-SEARCH
@pytest.mark.parametrize(
    ("mode", "changes"),
    [
        ("sdco", {}),
        ("ncs", {"options": {"size": 32, "unused": 8, "pixel_rows": 2, "pixel_columns": 3}}),
        ("saco", {"options": SMALL | {"colours": 3}}),
        ("saco", {"options": {"size": 128}, "rate": "1/6", "bits": 6, "scrambler_seed": 3}),
    ],
)
def test_settings_are_found_from_the_photographs(mode, changes, rng):
    assert receive_pictures(snapshots(sent(mode, **changes), rng)).payload == PAYLOAD


@pytest.mark.parametrize("detector", ["feedback", "linear", "cancel", "cancel-equalised"])
def test_1024_qam_survives_8_bits_with_every_detector(detector):
    pictures = sent(bits=10, rate="5/6", options=SMALL | {"unused": 0})
    assert receive_pictures(pictures, detector=detector).payload == PAYLOAD


# spec: SPATIAL-PERSPECTIVE, SPATIAL-VIGNETTING, PICTURE-REFERENCE
@pytest.mark.slow
def test_every_effect_of_the_channel_together():
    channel = PixelChannel(
        display_gamma=2.2,
        margin=40,
        background=0.3,
        defocus=1,
        motion=3,
        perspective=[[0.08, 0.1], [0, 0], [0, -0.05], [-0.1, 0.06]],
        rotation_deg=110,
        misalignment=0.3,
        ratio=1.3,
        ambient=0.1,
        vignetting=0.5,
        snr_db=35,
        camera_gamma=2.2,
    )
    pictures = sent(options=SMALL | {"gamma": 2.2, "pixel_rows": 2, "pixel_columns": 2}, rate="2/3")
    assert receive_pictures(photograph(pictures, channel)).payload == PAYLOAD


def test_mixed_colours_a_mirror_and_changing_exposure(rng):
    mixing = np.array([[0.7, 0.3, 0.1], [0.3, 0.6, 0.3], [0.0, 0.3, 0.5]])
    pictures = sent(payload=PAYLOAD * 4, options=SMALL | {"colours": 3}, bits=6, rate="5/6")
    seen = [(each[:, ::-1] @ mixing.T + 20) * rng.uniform(0.5, 1.5) for each in pictures]
    assert receive_pictures(seen).payload == PAYLOAD * 4


# spec: SPATIAL-SHOTS
@pytest.mark.slow
def test_two_shots_of_each_picture_add_up(rng):
    pictures = sent(payload=PAYLOAD * 4, options={"size": 128})
    shots = list(photograph(pictures, PixelChannel(snr_db=12.5, shots=2)))
    assert "blocks failed their CRC" in receive_pictures(shots[::2]).reason
    assert receive_pictures(shots[at] for at in rng.permutation(len(shots))).payload == PAYLOAD * 4


def test_a_shot_torn_between_two_pictures_does_no_harm():
    pictures = sent(bits=6, rate="5/6")
    torn = pictures[1].copy()
    torn[20:-20, 20:-20] = pictures[2, 20:-20, 20:-20]
    assert receive_pictures([pictures[0], torn, *pictures[1:]]).payload == PAYLOAD
    assert "in pictures 1 to 2" in receive_pictures([pictures[0], torn, *pictures[2:]]).reason


@pytest.mark.parametrize(
    ("lost", "reason"),
    [
        ([4], "picture 4 is missing"),
        ([1, 3, 4, 5], "pictures 1, 3 to 5 are missing"),
        ([0, 1, 2], "pictures 0 to 2 are missing"),
        ([8], "picture 8 is missing"),
        ([6, 7, 8], "the pictures from 6 on are missing"),
        ([0, 3, 6], "pictures 0, 3, 6 are missing"),
    ],
)
def test_missing_pictures_are_reported_by_number(lost, reason):
    pictures = sent(frame_bytes=110)
    assert len(pictures) == 9
    reception = receive_pictures(np.delete(pictures, lost, axis=0))
    assert (reception.reason, reception.files) == (reason, ())


def test_another_frame_lends_its_reference():
    reception = receive_pictures(sent(frame_bytes=110)[1:])
    assert (reception.payload, reception.missing, reception.reason) == (PAYLOAD, (0,), None)


def test_an_empty_file_and_another_among_other_photographs():
    reception = receive_pictures([*sent(payload=b""), np.zeros((200, 300)), *sent("sdco")])
    assert (reception.files, reception.reason, len(reception.skipped)) == ((b"", PAYLOAD), None, 1)


@pytest.mark.slow
@pytest.mark.parametrize("camera_gamma", [1, 2.2])
def test_a_display_with_a_gamma_is_named_when_blur_defeats_the_correction(camera_gamma):
    def reason(gamma=1, **effects):
        channel = PixelChannel(camera_gamma=camera_gamma, defocus=0.6, **effects)
        pictures = sent(options=SMALL | {"gamma": gamma}, bits=8, rate="5/6")
        return receive_pictures(photograph(pictures, channel)).reason

    assert reason(display_gamma=2.2).endswith("send with gamma=2.2")
    assert reason(display_gamma=2.2, gamma=2.2) is None
    assert reason(snr_db=25).endswith("in pictures 1 to 2")


def test_hidden_marks_are_sought_where_they_lay_before():
    pictures = sent()
    pictures[2, :16, :16] = pictures[2, -16:, -16:] = 255
    assert receive_pictures(pictures).payload == PAYLOAD
    assert receive_pictures(pictures[2:3]).reason.endswith("it shows no corner marks")


def test_what_cannot_be_read_says_why():
    colour = sent(payload=b"", options=SMALL | {"colours": 3})
    assert "was sent in colour" in receive_pictures(colour.mean(axis=-1)).reason
    assert "lacks one of the colours" in receive_pictures(colour * [1, 1, 0]).reason
    assert "which was not asked for" in receive_pictures(colour, mode="ncs").reason
    assert (
        "check the profile"
        in receive_pictures(sent(payload=b"", profile={"name": "x", "header": {"scrambler_seed": 7}})).reason
    )
    with pytest.raises(OwcError, match="detector: must be a detector of the mode sdco"):
        receive_pictures(sent("sdco"), detector="cancel")
