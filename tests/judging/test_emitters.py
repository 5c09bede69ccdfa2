from dataclasses import replace

import numpy as np
import pytest

from owc import Settings
from owc.phy import make_frames
from owc.phy.mapping.constellation import constellation
from owc.phy.steps import run
from owc.vectors import user_cases
from owc.vectors.judging.checking import judge
from owc.vectors.judging.declarations import Declarations
from owc.vectors.transmit import frame_case
from support.judged import judged


def test_one_wrong_point_in_the_second_stream_does_not_hide_below_the_rounding(tmp_path):
    (frame,) = make_frames(bytes(3000), emitters=2, bits=12)
    vector = frame_case(frame, "two").build()
    points = vector.stages["points"].copy()
    points[0, 500, 1] = constellation(12)[np.argsort(np.abs(constellation(12) - points[0, 500, 1]))[1]]
    declared = Declarations(stages={"waveform": {"width": 12, "signed": False, "full_scale": 2.0}})

    def verdict(light):
        np.save(tmp_path / "waveform.npy", np.round(light * 2048).astype(np.int32))
        return judge(vector, tmp_path, declared).verdict

    wrong = run(frame.steps(), {"points": points})["waveform"]
    assert np.abs(wrong - frame.waveform()).max() < 1 / 2048
    assert (verdict(frame.waveform()), verdict(wrong)) == ("pass", "fail")


@pytest.mark.parametrize("mode", ["saco", "sdco"])
def test_a_wrong_point_does_not_pass_as_the_rounding_of_a_displays_levels(mode):
    (case,) = user_cases(bytes(range(200)), Settings(mode=mode, bits=6, options={"size": 128}))
    made = case.build()
    points = made.stages["points"].copy()
    points[0, 7] -= np.sign(points[0, 7].real) * 2 / np.sqrt(42)
    light = run(
        [replace(each, function=lambda _: points) if each.name == "points" else each for each in made.steps]
    )
    assert np.abs(light["waveform"] - made.stages["waveform"].astype(int)).max() == 1
    assert judged(made, {"waveform": light["waveform"]}).verdict == "fail"
