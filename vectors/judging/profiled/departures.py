"""The settings in which a waveform departs from its frame profile. Each is tried, and stands only on its own evidence."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, get_args

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.shell import quoted
from owc.phy.air.profiled import fields
from owc.phy.air.profiled.interface import ProfiledAir, ProfiledFrame, dotted
from owc.phy.air.profiled.matrices import names_of
from owc.phy.air.profiled.profile import ANNOUNCED, PARTS, FrameProfile
from owc.phy.air.profiled.receiver import crc_passes
from owc.phy.air.profiled.upshift import frequencies
from owc.vectors.judging.chain import Chain, trying
from owc.vectors.judging.choices import spelt
from owc.vectors.judging.comparing import Observed, compared
from owc.vectors.judging.profiled.listening import Heard, carriers_of, listen
from owc.vectors.judging.results import Evidence, Finding

Changes = dict[str, Any]

_MOST_ROUNDS = 12
_EVIDENCE = 12
"""The cells that a setting must put right, unless it is all that is wrong."""
_NEARLY_ALL = 0.9
_LISTED = ("real_sign", "imaginary_sign", "scrambler_reload", "filler", "rotation_count", "bit_order")
_NAMED: dict[str, tuple[str, Mapping[object, str]]] = {
    "real_sign": (
        "i-negated",
        {1: "the real part has G.hn's sign", -1: "the real part is the negative of G.hn's"},
    ),
    "imaginary_sign": (
        "conjugated",
        {1: "the imaginary part has G.hn's sign", -1: "the imaginary part is the negative of G.hn's"},
    ),
    "scrambler_reload": (
        "scrambler-reload",
        {
            "block": "the scrambler is reloaded for every block",
            "payload": "the scrambler runs on through the payload",
        },
    ),
    "filler": (
        "filler",
        {"zeros": "the last symbol is filled with zeros", "ghn": "the last symbol has G.hn's filler"},
    ),
    "rotation_count": (
        "rotation-step",
        {
            "used": "the rotation counts the subcarriers in use",
            "index": "the rotation counts from subcarrier 0",
        },
    ),
    "matrices": ("ldpc-shifts", {}),
    **{
        key: ("scrambler-seed", {})
        for key in ("scrambler_seed", "scrambler.header_seed", "scrambler.payload_seed")
    },
    **{key: ("reference-seed", {}) for key in ("preamble.seed", "training.seed")},
    "rotation.seed": ("rotation-seed", {}),
    "bit_order": ("bit-order", {}),
    "header.bit_order": ("bit-order", {}),
    "header.check.preset": ("crc-preset", {}),
    "header.check.final_xor": ("crc-inversion", {}),
    "order": ("part-order", {}),
    "preamble.signs": ("preamble-signs", {}),
    "training.signs": ("reference-signs", {}),
    **{
        key: ("prefix-length", {})
        for key in ("prefix", "preamble_prefix", "training_prefix", "header_prefix")
    },
}
"""The diagnosis' name for each departure, and what its values mean."""


class Departures(NamedTuple):
    """The frame that the waveform is nearest to, and a finding for each setting in which that is not the vector's."""

    frame: ProfiledFrame
    changes: Changes
    findings: list[Finding]

    @property
    def options(self) -> str:
        """The changes, as a command line takes them."""
        return " ".join(
            f"--set {quoted(f'{key}={_typed(key, value)}')}" for key, value in self.changes.items()
        )


@dataclass(frozen=True, eq=False)
class _Search:
    frame: ProfiledFrame
    samples: Reals

    def made(self, changes: Changes) -> ProfiledFrame:
        air = ProfiledAir(self.frame.settings)
        return air.frames(self.frame.payload, air.receiver_settings(changes))[0]

    def heard(self, changes: Changes) -> Heard | None:
        with suppress(OwcError):
            return listen(self.made(changes), self.samples)
        return None

    def real(self, changes: Changes) -> Changes:
        """Without those that change nothing."""
        return {key: value for key, value in changes.items() if value != _value(self.frame.settings, key)}


def departures(frame: ProfiledFrame, samples: Reals) -> Departures | None:
    """None if no other settings explain more of the samples."""
    search, changes = _Search(frame, samples), Changes()
    if (best := search.heard(changes)) and all(best.right(name).all() for name in best.cells):
        return None
    for _ in range(_MOST_ROUNDS):
        if best and _is_perfect(best):
            break
        tried = {
            repr(each): search.real(changes | each)
            for each in _candidates(search, search.made(changes), best)
        }
        results = [(search.heard(each), each) for each in tried.values() if each != changes]
        heard, chosen = max(results, key=lambda each: (_score(each[0]), -len(each[1])))
        if _score(heard) <= _score(best):
            break
        best, changes = heard, chosen
    while best and (
        weak := next((key for key in changes if not _is_shown(search, changes, key, best)), None)
    ):
        del changes[weak]
        best = search.heard(changes)
    if not (best and changes):
        return None
    return Departures(best.frame, changes, [_finding(search, changes, key, best) for key in changes])


def _value(profile: FrameProfile, key: str) -> Any:
    value: Any = profile.model_dump(mode="json")
    for name in key.split("."):
        value = (value or {}).get(name)
    return value


def _typed(key: str, value: Any) -> str:
    if value is None:
        return "none"
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else spelt(key, value).partition(" = ")[2]


def _is_perfect(heard: Heard) -> bool:
    return abs(heard.phase) < 2 and all(heard.right(name).all() for name in heard.cells)


def _score(heard: Heard | None) -> float:
    """Of two frames that are each other's negative, the one with the waveform's polarity wins."""
    if heard is None:
        return -np.inf
    rights = [heard.right(name) for name in heard.cells]
    return float(sum(1.5 * each.sum() - 0.5 * each.size for each in rights)) - 0.1 * (
        abs(heard.phase) > np.pi / 2
    )


def _candidates(search: _Search, frame: ProfiledFrame, heard: Heard | None) -> Iterator[Changes]:
    profile, check = frame.settings, frame.settings.header.check
    listed: dict[str, Any] = {key: get_args(FrameProfile.model_fields[key].annotation) for key in _LISTED}
    listed |= {"matrices": names_of(profile), "header.bit_order": listed["bit_order"]}
    listed |= {f"header.check.{key}": (0, 2**check.width - 1) for key in ("preset", "final_xor")}
    listed |= {
        "header.bits": (1, 2),
        "rotation.seed": (0, 0x1FFF),
        "preamble.seed": (0,),
        "training.seed": (0,),
    }
    listed |= {"scrambler.header_seed": (0, 0x2AAAAA), "scrambler.payload_seed": (0, 0x7FFFF0)}
    listed["order"] = list(PARTS), [PARTS[at] for at in (0, 2, 1, 3)]
    yield from ({key: value} for key, values in listed.items() for value in values)
    yield {"real_sign": -profile.real_sign, "imaginary_sign": -profile.imaginary_sign}
    air = search.frame.air
    if isinstance(air, ProfiledAir):
        variants = [dotted(each) for each in air.variants.values()]
        usual = {key: _value(air.profile, key) for each in variants for key in each}
        yield from (*variants, usual, *(usual | each for each in variants))
        yield from ({key: value} for each in (*variants, usual) for key, value in each.items())
    if heard:
        with trying():
            yield from _by_the_header(heard)
    if not heard or heard.right("training").mean() < _NEARLY_ALL or heard.right("data").mean() < 0.5:
        yield from _by_the_length(frame, len(search.samples))
        with trying():
            yield from _by_the_spectrum(frame, search.samples)


def _by_the_header(heard: Heard) -> Iterator[Changes]:
    """What the waveform's own header says, if it passes its check."""
    plan, stages = heard.frame.plan, heard.stages
    chain, form = Chain({each.name: each for each in heard.frame.steps()}, stages, ()), plan.profile.header
    checked = dict(chain.back("header_carriers", heard.cells["header"]))["header_checked"]
    if not crc_passes(checked, form.check):
        return
    ours, theirs = fields.numbers_for(form, plan.facts), fields.unpack(form, checked)
    differing = [each for each in form.fields if ours[each.name] != theirs[each.name]]
    yield {f"header.values.{each.name}": theirs[each.name] for each in differing}
    facts = fields.facts_in(form, theirs, plan.facts)
    settings = {
        str(each.holds): facts[each.holds]
        for each in differing
        if each.holds in facts and each.holds in ANNOUNCED
    }
    rest = fields.numbers_for(form, _Search(heard.frame, np.empty(0)).made(settings).plan.facts)
    yield settings | {
        f"header.values.{name}": number for name, number in theirs.items() if number != rest[name]
    }


def _by_the_length(frame: ProfiledFrame, length: int) -> Iterator[Changes]:
    """Another prefix in one part, or another count of known symbols, if that gives so many samples."""
    spans = frame.plan.spans
    surplus = round(length * frame.settings.clock_hz / frame.sample_rate_hz) - spans["data"].stop
    for name, span in spans.items():
        more, rest = divmod(surplus, 1 if span.prefix_once else span.symbols)
        if more and not rest:
            yield {"prefix" if name == "data" else f"{name}_prefix": span.prefix + more}
        more, rest = divmod(surplus, span.size + span.prefix * (not span.prefix_once))
        if more and not rest and name in ("preamble", "training"):
            signs = list(getattr(frame.settings, name).signs)
            yield {f"{name}.signs": signs[:more] if more < 0 else signs + signs[-1:] * more}
            yield {f"{name}.signs": signs[-more:] if more < 0 else signs[:1] * more + signs}


def _by_the_spectrum(frame: ProfiledFrame, samples: Reals) -> Iterator[Changes]:
    """The band in which the samples have their power."""
    from scipy.signal import welch

    profile = frame.settings
    size = round(profile.fft_size * frame.sample_rate_hz / profile.clock_hz)
    every = frequencies(profile.model_copy(update={"last_carrier": profile.fft_size - 1})) * profile.clock_hz
    bins_hz, density = welch(samples, frame.sample_rate_hz, nperseg=2 * size)
    power = np.interp(every, bins_hz, density, left=0, right=0)
    lit = np.flatnonzero(power > np.median(power[power > power.max() / 10]) / 3) + 1
    for low, high in product((0, -1, 1), repeat=2):
        yield {"first_carrier": int(lit[0]) + low, "last_carrier": int(lit[-1]) + high}


def _is_shown(search: _Search, changes: Changes, key: str, best: Heard) -> bool:
    """Whether in some part it puts right nearly all the cells that it changes."""
    others = {name: value for name, value in changes.items() if name != key}
    without = search.heard(others)
    if _score(without) >= _score(best):
        return False
    for name in best.cells:
        right, span, stage = best.right(name), best.frame.plan.spans[name], carriers_of(name)
        changed: Array = np.ones_like(right)
        if without and _place(without.frame, name) == _place(best.frame, name):
            changed = ~np.isclose(best.stages[stage], without.stages[stage])[:, span.lit]
        elif (
            without and without.right(name).shape == right.shape and without.right(name).mean() >= _NEARLY_ALL
        ):
            continue
        if changed.sum() >= _EVIDENCE and right[changed].mean() >= _NEARLY_ALL:
            return True
    return _is_perfect(best)


def _place(frame: ProfiledFrame, part: str) -> tuple[object, ...]:
    span = frame.plan.spans[part]
    return frame.settings.clock_hz, span.bodies.tolist(), span.lit.tolist()


def _finding(search: _Search, changes: Changes, key: str, best: Heard) -> Finding:
    """On the last stage that the setting changes by itself."""
    theirs, value, usual = best.stages, changes[key], _value(search.frame.settings, key)
    try:
        frame = search.made({name: each for name, each in changes.items() if name != key})
    except OwcError:
        frame = search.frame
    ours = frame.stages()

    def differs(name: str) -> bool:
        return (
            name not in ours
            or ours[name].shape != theirs[name].shape
            or not np.allclose(ours[name], theirs[name])
        )

    steps = best.frame.steps()
    *others, step = [
        each for each in steps if differs(each.name) and not any(map(differs, each.inputs))
    ] or steps[-1:]
    fault, meanings = _NAMED.get(key, ("setting", {}))
    if key.startswith("header.values."):
        name, expected = key.rpartition(".")[2], fields.unpack(frame.settings.header, ours[step.name])
        fault, cause = "header-field", f"the field {name} holds {value} for {expected[name]}"
    else:
        cause = f"it has {key} = {_typed(key, value)}, not {_typed(key, usual)}"
        cause += (
            _other_shifts(frame, best.frame)
            if key == "matrices"
            else f": {meanings[value]}"
            if meanings
            else ""
        )
    cause += f"; that also changes {', '.join(each.name for each in others)}" * bool(others)
    observed = Observed(theirs[step.name], 1e-9 if theirs[step.name].dtype.kind in "fc" else None)
    finding = compared(step, observed, ours[step.name])
    return Finding(
        step.name,
        False,
        step.section,
        finding.place,
        finding.expected,
        finding.found,
        fault=fault,
        cause=cause,
        recovered=True,
        choices={key: value},
        evidence=Evidence(observed.values, ours[step.name]),
    )


def _other_shifts(ours: ProfiledFrame, theirs: ProfiledFrame) -> str:
    one, other = (np.array(each.plan.code.base) for each in (ours, theirs))
    if one.shape != other.shape or not 0 < len(places := np.argwhere(one != other)) <= 8:
        return ""
    words = (f"row {i}, column {j} has {other[i, j]} for {one[i, j]}" for i, j in places)
    return f": in the base matrix, {'; '.join(words)}"
