"""A frame that the plain receiver cannot decode: remedies take out what they find, and it is read again.

Every block that passes its CRC is kept, so mending never loses one, and it tells the next remedy more of what was sent.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.air.led.beliefs import ModePart, OfdmPart, gaussian_fit, joined, reference_belief
from owc.phy.air.led.parts import Blocks
from owc.phy.air.led.plan import FramePlan, known_reference
from owc.phy.mapping.part import Part
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.receiver.channel_estimator import estimate_from_known
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.distortion import undo_distortion
from owc.phy.receiver.echoes import SETTLING_SYMBOLS, remove_echoes
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.estimate import Estimated, estimate, span_rows
from owc.phy.receiver.gain import changing_gain
from owc.phy.receiver.holes import clipped_samples, fill_holes
from owc.phy.receiver.interference.aliases import Excerpt
from owc.phy.receiver.interference.removal import strong_interference
from owc.phy.receiver.interference.weak import weak_interference, weak_tones
from owc.phy.receiver.reading import Belief, Correction, Hole, Reading, Remedy
from owc.phy.receiver.results import Finding
from owc.phy.receiver.slips import changing_timing
from owc.phy.receiver.timing import settle_clock
from owc.phy.receiver.track import follow
from owc.phy.receiver.worth import is_worth_telling
from owc.phy.sampling.resampler import resample
from owc.phy.sampling.source import Level, SampleSource

REMEDIES: tuple[Remedy, ...] = (
    weak_tones,
    changing_timing,
    changing_gain,
    fill_holes,
    remove_echoes,
    undo_distortion,
    weak_interference,
)
"""Each round tries them in this order."""
_ROUNDS = 6


class Attempt(NamedTuple):
    """What the receiver made of a frame's symbols."""

    estimated: Estimated
    offset: float
    """Of the transmitter's clock."""
    blocks: list[Blocks]
    """Of each part."""
    findings: tuple[Finding, ...] = ()
    distortion: Complexes | None = None
    """(symbols, subcarriers) that was taken out, in the units of what was sent."""
    interference: Complexes | None = None
    """(detectors, symbols, subcarriers) that showed only beneath the signal, and was taken out."""

    @property
    def failed(self) -> int:
        """The blocks of the last part whose CRC fails. An earlier part has been read already."""
        return self.blocks[-1].failed if self.blocks else 0


class _Pass(NamedTuple):
    reading: Reading
    attempt: Attempt
    own_failures: int
    """Without the help of earlier passes."""


# spec: BENCH-DISTURBANCES
def mend(
    plan: FramePlan,
    demodulator: Demodulator,
    start: float,
    tolerance: float,
    decode: Callable[[Part, Observation], Blocks],
    plain: Attempt,
) -> Attempt:
    """The best that can be made of the symbols that begin within `tolerance` samples of `start`."""
    mender = _Mender(plan, demodulator, start, tolerance, decode, plain.blocks)
    best = mender.read(Correction((), samples=mender.samples, holes=mender.clipped))
    idle, changed, weak = -1, False, None
    again = cache(partial(mender.read, Correction((), bins=best.reading.bins), best.reading))
    # A distorted signal's peaks can pass for impulses, so where distortion is the main trouble, it goes first.
    trial = mender.tried(undo_distortion(best.reading), best.reading) if plain.failed else None
    if trial and trial.own_failures <= plain.failed // 4:
        best, changed = trial, True
    for remedy in (strong_interference, *REMEDIES * (_ROUNDS if plain.failed else 1 if plan.parts else 3)):
        if idle == len(REMEDIES) or (plain.failed and not best.reading.failed):
            break
        idle += 1
        if not (trial := mender.tried(remedy(best.reading), best.reading)):
            continue
        # The first reading measures its noise on the reference symbols alone, which may have been spared.
        if _is_better(trial, best) or (not changed and _is_better(trial, again())):
            if remedy in (weak_interference, weak_tones):
                weak = best.reading.received - trial.reading.received + (0 if weak is None else weak)
            elif trial.reading.samples is not best.reading.samples:
                weak = None
            best, idle, changed = trial, 0, True
    if not changed:
        return plain._replace(blocks=mender.blocks)
    if not plan.parts and (undone := best.reading.undone):  # A probe measures the link with its distortion.
        bins = best.reading.with_received(best.reading.received + undone.taken)
        best = mender.read(Correction((), bins=bins), replace(best.reading, undone=None))
    findings = mender.excerpt.unfolded(best.reading.findings)
    mended = best.attempt._replace(blocks=mender.blocks, findings=findings, interference=weak)
    if mended.failed < plain.failed:
        return mended
    highest_hz = demodulator.highest_carrier * demodulator.numerology.spacing_hz
    is_worth = partial(is_worth_telling, highest_hz=highest_hz, is_plain_ofdm=plan.mode.is_plain_ofdm())
    return mended._replace(findings=tuple(filter(is_worth, findings)))


def _is_better(trial: _Pass, best: _Pass) -> bool:
    """A remedy has its own evidence. It is overruled only if the frame clearly suffers."""
    if not best.reading.failed:  # All that was sent is known, so the errors tell.
        return _errors(trial.reading) < _errors(best.reading) + 1e-3
    if trial.reading.failed < best.reading.failed and (
        trial.own_failures <= best.own_failures or not trial.reading.failed
    ):
        return True
    harmed = trial.own_failures > best.own_failures + 2 * np.sqrt(best.own_failures)
    return not harmed and _capacity(trial) > 0.97 * _capacity(best)


def _errors(reading: Reading) -> float:
    """The mean over the band of the logarithm of each subcarrier's error, against its gain."""
    band, errors = reading.known.mean[0].any(axis=1), reading.received - reading.expected(reading.known)[0]
    power = (np.abs(errors[..., band]) ** 2).sum(axis=(0, 1), dtype=float) + 1e-30
    return float(
        np.log(power / ((np.abs(reading.channel.response[band]) ** 2).sum(axis=(1, 2)) + 1e-30)).mean()
    )


def _capacity(read: _Pass) -> float:
    channel = read.attempt.estimated.channel
    return float(
        np.log1p(1 / channel.noise_enhancement / max(int(np.count_nonzero(channel.response)), 1)).sum()
    )


@dataclass
class _Mender:
    plan: FramePlan
    capture: Demodulator
    start: float
    tolerance: float
    decode: Callable[[Part, Observation], Blocks]
    blocks: list[Blocks]
    """With every block that has passed so far."""
    excerpt: Excerpt = field(init=False)
    samples: Reals = field(init=False)
    clipped: tuple[Hole, ...] = field(init=False)

    def __post_init__(self) -> None:
        """The symbols' samples, at a lower rate if the capture has far more than they need."""
        capture, size = self.capture, self.capture.resampled_size()
        stride = capture.body / size if capture.body > 1.3 * size else 1.0
        origin = floor(self.start - SETTLING_SYMBOLS * capture.body - self.tolerance)
        end = capture.end(Clock(self.start), self.plan.symbols)
        end = capture.source.available(ceil(end + capture.prefix_length + 3e-4 * (end - self.start)))
        count, band = ceil((end - origin) / stride), capture.highest_carrier / capture.body
        if stride == 1:
            self.samples = capture.source.read(origin, end, capture.level)
        else:
            self.samples = resample(capture.source, capture.level, origin, stride, count, band)
        self.excerpt = Excerpt(capture.source, capture.sample_rate_hz, origin, end, stride, band)
        self.clipped = clipped_samples(capture.source, origin, end, stride)

    def tried(self, corrections: Iterable[Correction], last: Reading) -> _Pass | None:
        """The best of a remedy's corrections. Each may add blocks that the others do not."""
        best = None
        for correction in corrections:
            trial = self.read(correction, last)
            best = trial if best is None or trial.own_failures < best.own_failures else best
            if not trial.reading.failed:
                break
        return best

    def read(self, correction: Correction, last: Reading | None = None) -> _Pass:
        """Estimate and decode."""
        plan = self.plan
        reference, spans = known_reference(plan.header, plan.profile), plan.spans()
        undone = correction.undone or (last.undone._replace(failed=None) if last and last.undone else None)
        if correction.samples is not None:
            samples, demodulator = correction.samples, self._demodulator(correction.samples)
            start = (self.start - self.excerpt.start) / self.excerpt.stride
            clock = settle_clock(demodulator, start, self.tolerance / self.excerpt.stride, reference)
            if correction.offset is None:
                bins, clock, drift, *_ = follow(demodulator, clock, reference, spans)
            else:
                clock, drift = clock._replace(offset=correction.offset), 0.0
                bins = demodulator.bins(clock, plan.symbols)
            if undone:
                undone = undone.through(estimate(bins, reference).combs[0])
                bins[..., 1 : reference.highest + 1] -= undone.taken
        else:
            assert last
            assert correction.bins is not None
            samples, demodulator, clock, drift = last.samples, last.demodulator, last.clock, last.drift
            bins = correction.bins
        estimated = estimate(bins, reference, spans, self._channel(bins, last))
        own = [self.decode(*each) for each in zip(plan.parts, estimated.spans, strict=True)] if last else []
        if own:
            self.blocks = [new.keeping(old) for new, old in zip(own, self.blocks, strict=True)]
        findings = last.findings if last else ()  # A kind that comes again is what the first time left over.
        findings += tuple(
            each for each in correction.findings if all(each.kind != old.kind for old in findings)
        )
        attempt = Attempt(
            estimated, clock.offset + drift, self.blocks, (), undone.distortion if undone else None
        )
        parts = self._parts()
        head = reference_belief(plan)
        rows = span_rows(reference, spans)

        def decide() -> Belief:
            return joined(
                [head, *(part.likely(seen) for part, seen in zip(parts, estimated.spans, strict=True))]
            )

        def fit(symbol: int, versions: Complexes) -> Reals:
            observation = Observation(versions, estimated.combs[0])
            for part, own_rows in zip(parts, rows, strict=True):
                if own_rows.start <= symbol < own_rows.stop:
                    return part.fit(symbol - own_rows.start, observation)
            return gaussian_fit(head, symbol, observation)

        reading: Reading = Reading(
            samples=samples,
            demodulator=demodulator,
            clock=clock,
            drift=drift,
            bins=bins,
            channel=estimated.combs[0],
            sounded=lambda: estimate(bins, reference).combs[0],
            reference_symbols=reference.symbols,
            known=joined([head, *(part.known() for part in parts)]),
            decide=decide,
            fit=fit,
            failed=attempt.failed,
            origin=self.excerpt.start,
            stride=self.excerpt.stride,
            again=lambda other: self.read(Correction((), samples=other), reading).reading,
            at_offset=lambda other, at: self.read(Correction((), samples=other, offset=at), reading).reading,
            findings=findings,
            plain_parts=tuple(zip(rows, (part.carriers for part in plan.parts), strict=True))
            if self._is_plain
            else None,
            undone=undone,
            holes=(*(last.holes if last else ()), *correction.holes),
            steps_by_itself=not plan.mode.is_plain_ofdm(),
        )
        return _Pass(reading, attempt, own[-1].failed if own else attempt.failed)

    @property
    def _is_plain(self) -> bool:
        return self.plan.is_plain and self.plan.header.comb_spacing == 1

    def _parts(self) -> Sequence[OfdmPart | ModePart]:
        plan = self.plan
        return [
            OfdmPart(each.main) if part is plan.table or plan.mode.is_plain_ofdm() else ModePart(plan, *each)
            for part, each in zip(plan.parts, self.blocks, strict=True)
        ]

    def _channel(self, bins: Complexes, last: Reading | None) -> tuple[ChannelMatrix, ...] | None:
        """From all that is known of plain OFDM, so that no single reference symbol weighs much."""
        if not (last and self.plan.parts and self._is_plain):
            return None
        sent = np.where(last.known.variance == 0, last.known.mean, 0)[..., 0]
        links = [estimate_from_known(each[:, 1 : sent.shape[1] + 1], sent) for each in bins]
        response, noise = (
            np.stack([getattr(each, name) for each in links], 1) for name in ("response", "noise")
        )
        return (ChannelMatrix(response[..., None], noise),)

    def _demodulator(self, samples: Reals) -> Demodulator:
        capture, as_it_is = self.capture, Level(np.zeros(len(samples)), np.ones(len(samples)))
        rate_hz = capture.sample_rate_hz / self.excerpt.stride
        return Demodulator(
            SampleSource([samples.T]),
            as_it_is,
            rate_hz,
            capture.numerology,
            capture.prefix,
            capture.highest_carrier,
        )
