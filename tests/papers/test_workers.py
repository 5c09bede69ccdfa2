"""A reproduction's results follow from its seed alone."""

import pickle
from concurrent.futures import ThreadPoolExecutor

from owc.channel import ImpulseResponse
from owc.phy import Settings
from owc.sim import proposal
from owc.sim.loop import send_ideally, true_noise_enhancement
from owc.sim.proposal_claims import proposal_claims
from owc.sim.sweep.workers import Workers, one_thread


class Pickling(ThreadPoolExecutor):
    """Work and results travel as they do between processes, but threads start at once and see a test's patches."""

    def submit(self, *call):
        function, *arguments = pickle.loads(pickle.dumps(call))
        return super().submit(lambda: pickle.loads(pickle.dumps(function(*arguments))))


def one_frame(settings, channel, _frames, rng):
    return send_ideally(settings, channel, 1, rng)


def known_channel(channel, _target, settings, _rng):
    return true_noise_enhancement(channel, settings)


def test_one_and_two_workers_give_the_same_claims(monkeypatch):
    small = {"LOADED_SNRS_DB": (-15, 20), "IDEAL_SNRS_DB": (10,), "LOOP_SNRS_DB": ()}
    small |= {"send": one_frame, "send_ideally": one_frame, "sound": known_channel}
    for name, value in small.items():
        monkeypatch.setattr(proposal, name, value)
    responses = dict.fromkeys(proposal.DETECTORS, ImpulseResponse([1, 0.5], step_s=20e-9))
    cell = proposal.Cell(responses, "D2", "Two paths", supplied=True)
    settings = Settings(numerology="10MHz", frame_bytes=100)

    def claims(seed, *workers):
        return proposal_claims(proposal.run_proposal(cell, settings, seed, *workers))

    with one_thread(), Pickling(2) as pool:
        together = claims(1, Workers(pool, lambda: 3))
    assert claims(1) == together != claims(2)
