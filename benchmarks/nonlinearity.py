"""The figures of docs/nonlinearity.md: rates that are delivered through nonlinear links.

python benchmarks/nonlinearity.py             every link
python benchmarks/nonlinearity.py slow-led    some of them
python benchmarks/nonlinearity.py --sweep fast-led
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from bench import model as bench

import owc
from owc.phy import Frame, Nonlinearity, Playback, Settings, make_frames, make_probe, receive_frames
from owc.phy.adaptation import Advice, Target, adapt, adapt_to_capture, advise_drive
from owc.phy.analysis import Distortion, analyze

SETTINGS = Settings(numerology="100MHz", modulation_index=0.1)
BLER = 1e-3
SEARCH_FRAMES, FRESH_FRAMES = 4, 8
STEP_DB = 0.5
MOST_STEPS = 3

Path = Callable[[np.ndarray, float, float, int], tuple[np.ndarray, float]]
"""From a signal of unit RMS, bias, drive and seed, to a capture and its sample rate."""


def rate_equation(bandwidth_hz: float, snr_db: float) -> Path:
    """The bench of benchmarks/bench/model.py, with its 8-bit oscilloscope."""

    def path(signal: np.ndarray, bias: float, drive: float, seed: int) -> tuple[np.ndarray, float]:
        parts = bench.Bench(led=bench.Led(bias=bias, drive=drive, bandwidth_hz=bandwidth_hz))
        return bench.capture(1 + 0.1 * signal, 200e6, parts, snr_db, seed), parts.scope.rate_hz

    return path


def in_channel(snr_db: float, **led: float) -> Path:
    """Clipping at zero light, and then the LED and the office of `owc channel`."""

    def path(signal: np.ndarray, bias: float, drive: float, seed: int) -> tuple[np.ndarray, float]:
        channel = owc.Channel(bias=bias, led=led, cir="office", snr_db=snr_db, seed=seed, ppm=20)
        return owc.propagate(np.maximum(bias + drive * signal, 0), channel, numerology="100MHz"), 200e6

    return path


@dataclass(frozen=True)
class Link:
    """A path at an operating point. Its noise is the same at any point."""

    path: Path
    bias: float
    drive: float
    keep_bias: bool = False
    predistortion: Nonlinearity | None = None

    def capture(self, frame: Frame, seed: int) -> tuple[np.ndarray, float]:
        """Of the samples that `owc tx --no-bias` writes."""
        samples = np.concatenate([*Playback(bias=False, predistortion=self.predistortion).chunks([frame])])
        return self.path(samples / SETTINGS.modulation_index, self.bias, self.drive, seed)


LINKS = {
    "fast-led": Link(rate_equation(90e6, 20), 1.0, 0.35),
    "slow-led": Link(rate_equation(20e6, 25), 1.0, 0.35),
    "weak-drive": Link(rate_equation(90e6, 20), 1.0, 0.075),
    "rapp": Link(in_channel(30, cutoff_mhz=20, saturation=1.5), 1.0, 0.3),
    "clipping": Link(in_channel(20), 1.0, 0.5, keep_bias=True),
}


@cache
def measured(link: Link) -> Distortion:
    """What `owc analyze` makes of a probe."""
    distortion = analyze(*link.capture(make_probe(SETTINGS), 0)).distortion
    assert distortion
    return distortion


def block_errors(link: Link, settings: Settings, undone: bool, seeds: range) -> tuple[int, int]:
    """Wrong and sent blocks, in frames of 256 symbols. It stops early if far too many are wrong."""
    wrong = sent = 0
    for seed in seeds:
        frame = make_frames(np.random.default_rng(seed).bytes(160_000), settings)[0]
        capture, rate_hz = link.capture(frame, seed)
        received = receive_frames([capture], rate_hz, keep_stages=True, mend="failed" if undone else "none")
        blocks = frame.stages()["scrambled"]
        decoded = next((each.stages["decoded"] for each in received if "decoded" in each.stages), 1 - blocks)
        wrong, sent = wrong + int((decoded != blocks).any(axis=1).sum()), sent + len(blocks)
        if wrong > 3 * BLER * len(blocks) * len(seeds):
            break
    return wrong, sent


def delivered(link: Link, undone: bool) -> str:
    """The fastest loading that meets `BLER`: found by bisecting its margin, and confirmed on fresh frames."""
    measurement = measured(link)
    vector = (measurement.undone if undone else measurement.plain).noise_enhancement

    def attempt(steps: int, seeds: range) -> tuple[float, int, int]:
        loaded = adapt(vector, Target(bler=BLER, margin_db=steps * STEP_DB), SETTINGS)
        assert loaded
        return loaded.net_mbps, *block_errors(link, loaded.settings, undone, seeds)

    failing, passing = -4, 28
    while passing - failing > 1:
        _, wrong, sent = attempt(middle := (failing + passing) // 2, range(1, 1 + SEARCH_FRAMES))
        failing, passing = (failing, middle) if wrong <= BLER * sent else (middle, passing)
    while True:
        mbps, wrong, sent = attempt(passing, range(1000 + 100 * passing, 1000 + 100 * passing + FRESH_FRAMES))
        if wrong <= BLER * sent:
            return f"{mbps:4.0f} Mb/s, {wrong} of {sent} blocks wrong, margin {passing * STEP_DB:g} dB"
        passing += 1


def loaded(link: Link, undone: bool) -> str:
    """What `owc load --capture` chooses without any search."""
    chosen = adapt_to_capture(
        *link.capture(make_probe(SETTINGS), 0), Target(bler=BLER), SETTINGS, mend=undone
    )
    assert chosen
    wrong, sent = block_errors(link, chosen.settings, undone, range(500, 500 + FRESH_FRAMES))
    return f"{chosen.net_mbps:4.0f} Mb/s, {wrong} of {sent} blocks wrong"


def advised(link: Link, undone: bool) -> tuple[Link, Advice, int]:
    """Follow the advice and measure again, until it is small. Also the last advice, and the steps taken."""
    for steps in range(MOST_STEPS + 1):
        measurement = measured(link)
        advice = advise_drive(
            measurement.model, measurement.undone, SETTINGS, undone=undone, keep_bias=link.keep_bias
        )
        if steps == MOST_STEPS or advice.advised_mbps < 1.01 * advice.present_mbps:
            break
        link = replace(
            link, bias=link.bias + advice.bias * link.drive, drive=link.drive * 10 ** (advice.drive_db / 20)
        )
    return link, advice, steps


def compare(link: Link) -> None:
    """Each remedy against the plain receiver."""
    below_db = measured(link).signal_to_distortion_db
    print(f"  distortion {below_db:.1f} dB below the signal" if below_db else "  no distortion is seen")
    print(f"  plain            {delivered(link, False)}")
    print(f"  undone           {delivered(link, True)}")
    print(f"  owc load, plain  {loaded(link, False)}")
    print(f"  owc load, undone {loaded(link, True)}")
    if below_db:
        print(f"  predistorted     {delivered(replace(link, predistortion=measured(link).model), False)}")
    for name, undone in (("advised, plain  ", False), ("advised, undone ", True)):
        moved, advice, steps = advised(link, undone)
        print(
            f"  {name} {delivered(moved, undone)}; bias {moved.bias:.2f}, drive {moved.drive:.2f}"
            f" after {steps} steps, {advice.present_mbps:.0f} Mb/s predicted"
        )


def sweep(link: Link) -> None:
    """The neighbours of the advised point, to see whether it is the best."""
    best = advised(link, False)[0]
    for drive_db, bias in ((0, 0), (-2, 0), (2, 0), (0, -0.5), (0, 0.5))[: 3 if link.keep_bias else 5]:
        near = replace(best, bias=best.bias + bias * best.drive, drive=best.drive * 10 ** (drive_db / 20))
        print(f"  bias {near.bias:.2f}, drive {near.drive:.2f}: {delivered(near, False)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("links", nargs="*", metavar="LINK", help=", ".join(LINKS))
    parser.add_argument("--sweep", action="store_true", help=sweep.__doc__)
    options = parser.parse_args()
    if unknown := set(options.links) - set(LINKS):
        parser.error(f"there is no link {min(unknown)}")
    for name in options.links or LINKS:
        print(name)
        (sweep if options.sweep else compare)(LINKS[name])
