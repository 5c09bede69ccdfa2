"""Frames that we did not design: the figures of docs/hb-utn.md and docs/frame-profiles.md.

python benchmarks/foreign.py files          our transmitter against the waveforms of vlc-utn/dc-ofdm
python benchmarks/foreign.py sensitivity    the receiver against a decoder that needs no synchronisation
python benchmarks/foreign.py random [SEED]  random profiles through a bench, and through the checker
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import owc
from owc.phy import make_frames
from owc.phy.air.registry import chosen
from owc.phy.coding.decoder import decode
from owc.vectors import check
from support.frame_profiles import (
    THEIR_FILES,
    another_setting,
    on_a_bench,
    random_profile,
    their_case,
    their_words,
)

FRAMES = 300
PROFILES = 200


def files(folder: Path) -> None:
    print("file           octets  as sent  with their filter  last rounding  fault")
    for name, (_, changes) in THEIR_FILES.items():
        theirs = their_words(f"{name}_wave")
        reception = owc.receive(theirs, 125e6, air="hb-utn", settings=changes)
        ours = owc.transmit(reception.payload, air="hb-utn", **changes)
        theirs = theirs[reception.frames[0].start :][: len(ours)]
        plain = np.mean((theirs - ours * (ours @ theirs) / (ours @ ours)) ** 2) / theirs.var()
        (result,) = check(
            their_case(name, folder / name), air="hb-utn", settings=chosen("hb-utn", changes)[1]
        )
        figures = 10 * np.log10(plain), -(result.sqnr_db or 0), 10 * np.log10(1 / 12 / theirs.var())
        print(
            f"{name:15}{len(reception.payload):6}{figures[0]:9.1f}{figures[1]:19.1f}{figures[2]:15.1f}  {result.fault}"
        )


def sensitivity(folder: Path) -> None:
    """Frames of 100 octets in white noise. The SNR is that of a subcarrier."""
    rng, (air, settings) = np.random.default_rng(0), chosen("hb-utn", {})
    print("SNR, dB  lost or wrong  of those, wrong  with a perfect channel")
    for snr_db in np.arange(2, 4.1, 0.5):
        lost = wrong = ideal = 0
        for _ in range(FRAMES):
            frame = air.frames(rng.bytes(100), settings)[0]
            stages, speed = frame.stages(), 1 + rng.uniform(-50e-6, 50e-6)
            capture = on_a_bench(
                stages["waveform"], rng, snr_db=snr_db + 10 * np.log10(175 / 256), speed=speed
            )
            found = owc.receive(capture, 125e6, air="hb-utn").files
            lost, wrong = lost + (found != (frame.payload,)), wrong + bool(set(found) - {frame.payload})
            sent = np.vstack([stages["header_codeword"], stages["codewords"]])
            heard = 1 - 2.0 * sent + rng.normal(0, 10 ** (-snr_db / 20), sent.shape)
            ideal += not np.array_equal(
                decode(frame.plan.code, heard.astype(np.float32), 50).bits, sent[:, :168]
            )
        print(f"{snr_db:7.1f}{lost:15}{wrong:17}{ideal:24}", flush=True)


def random(folder: Path, seed: str = "0") -> None:
    counts = Counter[str]()
    for number in range(PROFILES):
        rng, case = np.random.default_rng([int(seed), number]), folder / str(number)
        case.mkdir()
        values, air = random_profile(rng, folder / "own.json"), str(folder / "own.json")
        (frame,) = make_frames(payload := rng.bytes(int(rng.integers(1, 900))), air=air)
        factor = rng.choice([1, 1.25, 3.2])
        speed = factor * (1 + rng.uniform(-100e-6, 100e-6))
        capture = on_a_bench(frame.waveform(), rng, snr_db=38, speed=speed, corner=0.2)
        counts["received"] += owc.receive(capture, frame.sample_rate_hz * factor, air=air).files == (payload,)
        (case / "payload.bin").write_bytes(payload)
        change = another_setting(rng, values)
        for name, changes in (("pass in 12 bits", {}), ("departure named, and nothing else", change)):
            waveform = owc.transmit(payload, air=air, **changes)
            step = np.abs(waveform).max() / 2047
            np.save(case / "waveform.npy", np.round(waveform / step) * step)
            (result,) = check(case, air=air)
            named = [each.choices for each in result.findings if not each.passed]
            is_same = not changes or np.array_equal(waveform, frame.waveform())
            counts[name] += (is_right := named == ([] if is_same else [changes]))
            counts["departure caught"] += bool(changes) and (result.verdict == "pass") == is_same
            if not is_right:
                print(number, changes, result.verdict, result.stage, result.cause)
    print(f"of {PROFILES}: {dict(counts)}")


if __name__ == "__main__":
    jobs = {"files": files, "sensitivity": sensitivity, "random": random}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        jobs[sys.argv[1]](Path(temporary), *sys.argv[2:])
