"""The findings on an upshifted waveform. Its subcarriers are worked back, and the rest of it must be noise."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.air.profiled.interface import ProfiledFrame
from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Fault, Observed, with_fault, with_figures
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.gauging import held_to_limits
from owc.vectors.judging.profiled.deciding import decided
from owc.vectors.judging.profiled.listening import ALIKE, Heard, carriers_of, likeliest_start, listen
from owc.vectors.judging.profiled.residual import Residual
from owc.vectors.judging.results import INHERITED, UNEXPLAINED, Finding
from owc.vectors.judging.stages import stage_findings
from owc.vectors.judging.trial import gain

_IDLE = 0.01
"""Of the frame's power: the most that may come before or after it."""
_AFTER_CARRIERS = (Role.SPECTRUM, Role.TRANSFORM, Role.PREFIX, Role.FRAME, Role.UPSHIFT)
"""A fault of these may take any shape in the waveform."""


def upshifted_stages(chain: Chain) -> list[str]:
    """Those that are judged here: a frame profile's, from its upshift on."""
    if not (isinstance(chain.frame, ProfiledFrame) and chain.frame.settings.upshift):
        return []
    return [name for name, step in chain.steps.items() if step.role in (Role.UPSHIFT, Role.LIGHT)]


def at_any_gain(observed: Observed) -> Observed:
    """For choosing among a file's readings. Those that are not like ours at all are equally far from it."""

    def scaled(wanted: Array, values: Array) -> Array:
        ours, theirs = wanted - wanted.mean(), values - values.mean()
        is_alike = abs(ours @ theirs) > ALIKE * np.linalg.norm(ours) * np.linalg.norm(theirs)
        return np.asarray(wanted.mean() + (gain(theirs, ours) * theirs if is_alike else 0 * ours))

    return replace(observed, align=scaled)


def upshifted_findings(chain: Chain, observed: Mapping[str, Observed]) -> list[Finding]:
    """As `stage_findings`, which judges the subcarriers in place of the waveform."""
    assert isinstance(chain.frame, ProfiledFrame)
    sent = [name for name in upshifted_stages(chain) if name in observed]
    observed = {name: replace(each, align=None) for name, each in observed.items()}
    files = {name: each for name, each in observed.items() if name not in sent}
    heard = {name: listen(chain.frame, observed[name].values.ravel(), chain.reference, name) for name in sent}
    cells = {
        name: _other_cells(chain, name, each, observed[name]) if each else {} for name, each in heard.items()
    }
    recovered = {}
    for part in chain.frame.plan.spans if heard[sent[0]] else ():
        if not _is_shown(chain, part, files):
            ours = chain.reference[carriers_of(part)]
            recovered[carriers_of(part)] = cells[sent[0]].get(part) or Observed(
                ours, 1e-6 * np.abs(ours).max()
            )
    findings = [
        replace(each, recovered=True) if each.stage in recovered else each
        for each in stage_findings(chain, files | recovered)
        if each.stage not in recovered or not (each.passed or each.fault == INHERITED)
    ]
    faulty = {each.stage for each in findings if not each.passed}
    for name in sent:
        findings.append(_finding(chain, name, observed[name], heard[name], cells[name], faulty))
        faulty |= set() if findings[-1].passed else {name}
    return findings


def _is_shown(chain: Chain, part: str, files: Mapping[str, Observed]) -> bool:
    """Whether the user has a file of the part's subcarriers, or of a later stage."""
    return any(
        carriers_of(part) in chain.ancestors(name, ()) or chain.role(name) is Role.FRAME for name in files
    )


def _other_cells(chain: Chain, stage: str, heard: Heard, observed: Observed) -> dict[str, Observed]:
    """The subcarriers of each part that has other ones than ours, unless a filter, a tone or a slip makes them so."""
    parts = {part: decided(heard, part) for part in heard.cells}
    parts = {
        part: each
        for part, each in parts.items()
        if not np.array_equal(each.values, heard.stages[carriers_of(part)])
    }
    if not parts or _detuned(heard) or _slip(heard, observed.values.ravel()):
        return {}
    left = Residual(
        heard, heard.stages, observed.values.ravel(), observed.step, chain.role(stage) is Role.LIGHT
    )
    flat = listen(heard.frame, heard.sent + left.error, heard.stages, stage)
    is_filtered = (
        flat
        and flat.noise < heard.noise / 2
        and all(
            np.array_equal(decided(flat, part).values, flat.stages[carriers_of(part)]) for part in flat.cells
        )
    )
    return {} if is_filtered or left.is_gathered else parts


def _finding(
    chain: Chain,
    stage: str,
    observed: Observed,
    heard: Heard | None,
    cells: Mapping[str, Observed],
    faulty: set[str],
) -> Finding:
    """`cells` are those of the parts that have other ones than ours, and `faulty` the earlier stages that fail."""
    step, ours, samples = chain.steps[stage], chain.reference[stage], observed.values.ravel()
    finding = Finding(stage, True, step.section, tolerance=observed.tolerance)
    inherited = replace(
        finding, passed=False, fault=INHERITED, cause="it differs because an earlier stage does"
    )
    may_follow = any(chain.role(name) in _AFTER_CARRIERS for name in faulty)
    if heard is None:
        return inherited if faulty else _unheard(chain, finding, observed)
    if fault := _detuned(heard) or _slip(heard, samples) or _of_the_length(heard, samples):
        return inherited if may_follow else with_fault(finding, fault)
    theirs = {carriers_of(part): each.values for part, each in cells.items()}
    stages = {**heard.stages, **chain.remade([*chain.steps], theirs, heard.stages)}
    gauge = Residual(heard, stages, samples, observed.step, step.role is Role.LIGHT)
    measured = gauge.measure(observed, ours)
    finding, fault = with_figures(finding, measured), gauge.fault(observed, ours)
    if (fault or cells) and may_follow:
        return inherited
    for part in (each for each in cells if faulty.isdisjoint(chain.ancestors(each, ()))):
        cause = f"the stages before it are right, but its {part} has other values on its subcarriers"
        fault = fault or Fault("wrong-point", cause, {})
    if fault:
        return with_fault(finding, fault)
    if cells:
        return with_figures(inherited, measured)
    return held_to_limits(
        finding, step, replace(observed, values=ours + gauge.error, gauge=gauge), ours, None
    )


def _unheard(chain: Chain, finding: Finding, observed: Observed) -> Finding:
    """Nothing of the frame is there, unless its whole spectrum lies another way."""
    stage, samples, ours = finding.stage, observed.values.ravel(), chain.reference
    spectra = {name: ours[name] for name in chain.steps if chain.role(name) is Role.SPECTRUM}
    others = {
        ("conjugated", "the spectrum is inverted, as by a shift the other way or a negated Q"): {
            "frame": ours["frame"].conj()
        },
        ("transform-sign", "the subcarriers are in reverse order, as from a forward transform"): {
            name: np.roll(each[:, ::-1], 1, axis=1) for name, each in spectra.items()
        },
        ("centred-spectrum", "subcarrier 0 is in bin 0, where the middle subcarrier belongs"): {
            name: np.fft.fftshift(each, axes=1) for name, each in spectra.items()
        },
    }
    for (fault, cause), changes in others.items() if samples.size and np.abs(samples).max() < 1e100 else ():
        if likeliest_start(chain.remade([*chain.steps], changes, ours)[stage], samples)[1] > 0.9:
            return with_fault(finding, Fault(fault, cause, {}))
    finding = stage_findings(chain, {stage: observed})[-1]
    cause = "no part of the frame is in it: check clock_hz, the sample rate, the subcarriers and the rotation"
    return replace(finding, cause=cause) if finding.fault in UNEXPLAINED else finding


def _detuned(heard: Heard) -> Fault | None:
    """Each symbol is ours, but their phase runs on steadily."""
    spans, ours = heard.frame.plan.spans, [heard.stages[carriers_of(part)] for part in heard.cells]
    products = np.concatenate(
        [each * our.conj() for each, our in zip(heard.cells.values(), ours, strict=True)]
    )
    times = np.concatenate([spans[part].bodies for part in heard.cells]) / heard.frame.settings.clock_hz
    phases = np.unwrap(np.angle(products.sum(axis=1)))
    slope, first = np.polyfit(times, phases, 1)
    is_ours = (np.abs(products.sum(axis=1)) > 0.9 * np.abs(products).sum(axis=1)).all()
    if not is_ours or abs(slope) * np.ptp(times) < max(
        np.radians(3), 20 * np.std(phases - slope * times - first)
    ):
        return None
    return Fault("frequency", f"the shift's frequency is {slope / (2 * np.pi):+.3g} Hz off", {})


def _slip(heard: Heard, samples: Reals) -> Fault | None:
    """The frame's end lies elsewhere than its start would have it, as after samples that are lost or added."""
    plan, ours = heard.frame.plan, heard.sent
    symbol = round(plan.profile.fft_size * heard.frame.sample_rate_hz / plan.profile.clock_hz)
    if heard.right("data")[-1].mean() > 0.9 and all(
        each.mean() > 0.5 for each in map(heard.right, heard.cells)
    ):
        return None
    early = len(ours) * plan.spans["header"].start // plan.spans["data"].stop
    (head, one), (tail, other) = (likeliest_start(each, samples) for each in (ours[:early], ours[-symbol:]))
    if min(one, other) < 0.9 or not (late := tail - (len(ours) - symbol) - head):
        return None
    if power(Residual(heard, heard.stages, samples, 0, is_light=False).error) < _IDLE * ours.var():
        return None  # A filter that delays by half a sample leaves either place in doubt.
    start, count = max(head, 0), min(len(samples) - max(head, 0), len(ours))
    error = (samples[start:][:count] - np.median(samples)) / heard.gain - (ours[:count] - np.median(ours))
    at = int(np.argmax(error**2 > ours.var() / 2))
    words = f"{abs(late)} sample{'s are' if abs(late) > 1 else ' is'} {'added' if late > 0 else 'missing'}"
    return Fault(
        "inserted-word" if late > 0 else "dropped-word",
        f"{words}, the first near sample {at}",
        {"sample": at},
    )


def _of_the_length(heard: Heard, samples: Reals) -> Fault | None:
    """The samples may rest before and after the frame."""
    length, start = len(heard.sent), round(heard.start)
    spare = round(2 * heard.frame.sample_rate_hz / heard.frame.settings.clock_hz)
    for count, words in ((-start, "first"), (start + length - len(samples), "last")):
        if count > spare:
            return Fault("short", f"it lacks the frame's {words} {count} samples, of {length}", {})
    most, tail = max(_IDLE, 4 * heard.error_power) * samples[max(start, 0) : start + length].var(), 4 * spare
    for outside, words in (
        (samples[: max(start - tail, 0)], "before"),
        (samples[start + length + tail :], "after"),
    ):
        stretches = (
            np.array_split(outside - np.median(outside), -(-len(outside) // 256)) if len(outside) else []
        )
        if max(map(power, stretches), default=0) > most:
            return Fault("surplus", f"the {len(outside) + tail} samples {words} the frame are not idle", {})
    return None
