import numpy as np

from owc.channel import Channel, propagate
from owc.channel._noise_kernel import single_normals


def test_the_compiled_noise_is_numpys():
    # So many samples reach into the tail, which both draw in another way.
    steady, channel = np.ones((150_000, 2)), Channel(snr_db=0, seed=5, matrix=[[1, 0], [0, 1]])
    noise, expected = propagate(steady, channel) - 1, np.random.default_rng(5).standard_normal(steady.shape)
    assert abs(expected).max() > 4
    np.testing.assert_allclose(noise, expected * (noise[0, 0] / expected[0, 0]), rtol=0, atol=1e-13)

    ours, theirs = np.random.default_rng(5), np.random.default_rng(5)
    assert np.array_equal(single_normals(300_001, ours), theirs.standard_normal(300_001, np.float32))
    assert ours.bytes(8) == theirs.bytes(8)
