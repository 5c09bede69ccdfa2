"""How well owc check judges fixed-point designs. docs/checking.md has the results.

python benchmarks/fixed_point.py grid     Correct IFFTs, each against the limit and a direct computation
python benchmarks/fixed_point.py faults   IFFTs with one fault whose total error is within the limit
python benchmarks/fixed_point.py loss     The loss that the checker predicts, against a sweep with the same model
"""

import sys
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from owc.phy import Settings, make_frames
from owc.phy.air.led.transmitter import frame_capacity
from owc.phy.steps import run
from owc.sim.sweep import Sweep, run_sweep
from owc.vectors import catalogue, user_cases, with_model

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.judged import judged
from support.transforms import ROUNDINGS, SCALINGS, Ifft, numerology, sqnr_db


def frame(size: int, bits: int, rate: str, symbols: int = 12):  # type: ignore[no-untyped-def]  # noqa: ANN201
    settings = Settings(numerology=numerology(size), bits=bits, rate=rate)
    payload = np.random.default_rng(size + bits).bytes(frame_capacity(settings, symbols))
    assert len(make_frames(payload, settings)) == 1
    return user_cases(payload, settings)[0]


def grid() -> None:
    counts, worst_db = Counter[tuple[bool, str]](), 0.0
    for size, (bits, rate) in product((128, 256, 512, 1024, 2048), ((2, "1/2"), (8, "5/6"), (12, "20/21"))):
        vector, limits = frame(size, bits, rate).build(), set()
        for values in product((12, 14, 16, 18, 20, 24), ROUNDINGS, SCALINGS, (False, True)):
            design = Ifft(*values)
            stages, declared = design.shown(vector)
            direct_db = sqnr_db(vector.stages["data"], stages["data"] * design.lsb(size))
            result = judged(vector, stages, **declared)
            above, outcome = direct_db >= result.limit_db, result.fault or result.verdict
            counts[above, outcome] += 1
            limits.add(result.limit_db)
            worst_db = max(worst_db, abs(result.sqnr_db - direct_db))
            if outcome != ("pass" if above else "too-coarse"):
                print(f"  {design} at {direct_db:.1f} dB: {result.cause}")
        print(f"N = {size}, {bits} bits at rate {rate}: limits {sorted(limits)}", flush=True)
    for (above, outcome), count in sorted(counts.items()):
        print(f"{'above' if above else 'below'} the limit, {outcome}: {count}")
    print(f"The SQNR is at most {worst_db:.3f} dB from a direct computation")


def faults(count: int = 400) -> None:
    """A fault counts if it leaves the SQNR above the limit, and at least doubles the design's own error."""
    rng, counts = np.random.default_rng(14), Counter[tuple[str, str]]()
    vectors = [
        each.build() for each in catalogue(["tx-dco-[12]0*MHz", "tx-dco-bits-0[48]", "tx-dco-loading"])
    ]
    vectors = [each for each in vectors if each.stages["symbols"].shape[1].bit_count() == 1]

    def pick(*choices):  # type: ignore[no-untyped-def]  # noqa: ANN002, ANN202
        return choices[rng.integers(len(choices))]

    while counts.total() < count:
        vector, kind = pick(*vectors), ("twiddle", "spur", "overflow", "wrong-point")[counts.total() % 4]
        ours, size = vector.stages["data"], vector.stages["symbols"].shape[1]
        design = Ifft(
            pick(16, 18, 20, 24),
            pick(*ROUNDINGS),
            pick(*SCALINGS),
            pick(False, True),
            apart=pick(False, True),
        )
        design = replace(design, scaling="none") if kind == "overflow" else design
        data = sound = design.stages(vector)["data"]
        if kind == "twiddle":
            stage = int(rng.integers(2, size.bit_length() - 1))
            stage = stage if design.in_time else size.bit_length() - 2 - stage
            fault = stage, int(rng.integers(size)) | 1, pick(1, 1j, -1) * 2.0 ** -rng.integers(1, 10)
            data = replace(design, bad_twiddle=fault).stages(vector)["data"]
        elif kind == "spur":
            cycles = pick(rng.uniform(0.02, 0.49), rng.integers(3, size // 2) / size, 0.25, 0.5)
            tone = np.cos(2 * np.pi * cycles * np.arange(ours.size) + 0.3).reshape(ours.shape)
            data = sound + pick(1.5, 5, 15) * (sound - ours).std() * tone
        elif kind == "overflow":
            top = np.abs(ours).max() * rng.uniform(0.8, 1)
            data = replace(design, top=top, saturating=pick(False, True)).stages(vector)["data"]
        else:
            points = vector.stages["points"].copy()
            loaded = np.flatnonzero((points[0] != 0) & (points[0] != 1))
            points[rng.integers(len(points)), pick(*loaded)] += pick(0.04, 0.1j, 0.6, -1.4)
            data = run(
                [replace(each, function=design) if each.name == "symbols" else each for each in vector.steps],
                {"points": points},
            )["data"]
        result = judged(vector, {"data": data})
        if result.limit_db < sqnr_db(ours, data) < sqnr_db(ours, sound) - 3:
            counts[kind, result.fault or result.verdict] += 1
    for (kind, outcome), number in sorted(counts.items()):
        print(f"{kind}: {number} {outcome}")


DESIGNS = {
    "A 7-bit DAC": (6, "2/3", "waveform", {"dac": {"width": 7}}),
    "A 10-bit IFFT that rounds": (8, "5/6", "data", {"ifft": {"width": 10, "full_scale": 0.25}}),
    "A 10-bit IFFT that truncates": (8, "2/3", "data",
                                     {"ifft": {"width": 10, "full_scale": 0.25, "rounding": "truncate"}}),
    "A 5-bit equaliser": (6, "2/3", "equalised", {"equaliser": {"width": 5, "coefficient_width": 12}}),
    "3-bit LLRs": (4, "2/3", "llrs", {"llrs": {"width": 3, "full_scale": 8}}),
    "Min-sum, flooding": (1, "1/2", "decoded",
                          {"llrs": {"width": 6}, "decoder": {"message_width": 6, "schedule": "flooding"}}),
}  # fmt: skip


def loss() -> None:
    """Both sweeps of a design give the SNR at which 1 block in 100 fails."""
    from owc.channel import Channel
    from owc.phy.adaptation.thresholds import coded_snr
    from owc.phy.coding.codes import ldpc_code
    from owc.vectors import receive_cases

    for label, (bits, rate, stage, model) in DESIGNS.items():
        need_db, settings = (
            10 * np.log10(coded_snr(ldpc_code(rate, 960), 0.01)[bits]),
            {"numerology": "10MHz", "bits": bits, "rate": rate},
        )
        case = frame(128, bits, rate, 200)
        if stage in ("equalised", "llrs"):
            payload = case.build().stages["payload"].tobytes()
            case = receive_cases(payload, Settings(**settings), Channel(snr_db=float(need_db)))[
                -2 if stage == "equalised" else -1
            ]
        elif stage == "decoded":
            (case,) = catalogue("decoder-1-2-k960-threshold")
        predicted_db = judged(case.build(), {stage: with_model(case, model).build().stages[stage]}).loss_db
        snrs_db = [round(float(need_db) + 0.2 * step, 2) for step in range(-1, 12)]
        cases = [{"label": "float"}, {"label": "model", "model": model}]
        stop = {"block_errors": 60, "max_bits": 6_000_000, "skip_after_clean": True}
        rates = {"float": [], "model": []}
        for each in cases:
            for snr_db in snrs_db:
                sweep = Sweep.of({"snr_db": snr_db, "transmitter": settings, "stop": stop, "cases": [each]})
                (point,) = run_sweep(sweep)
                rates[each["label"]].append(max(point.counts.block_errors, 0.5) / point.counts.blocks)
                if rates[each["label"]][-1] < 0.008:
                    break
        found = [np.interp(-np.log(0.01), -np.log(each), snrs_db[: len(each)]) for each in rates.values()]
        print(
            f"{label}, bits {bits}, rate {rate}: predicted {predicted_db:.2f} dB, swept {found[1] - found[0]:.2f} dB",
            flush=True,
        )


if __name__ == "__main__":
    {"grid": grid, "faults": faults, "loss": loss}.get(sys.argv[-1], lambda: sys.exit(__doc__))()
