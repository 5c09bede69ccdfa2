"""Load a measured link: correct the loading until it meets its target in a replica of the link."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import get_args

import numpy as np

from owc._base.arrays import Array
from owc.phy.adaptation.dress_rehearsal import holds
from owc.phy.adaptation.link import DEFAULT_BER, Adaptation, Forecast, Target, adapt, with_fastest_rate
from owc.phy.adaptation.measurement import measure_noise_enhancement
from owc.phy.adaptation.rehearsal import Rehearsal, rehearse
from owc.phy.adaptation.replica import Recording, Replica
from owc.phy.air.settings import Settings
from owc.phy.coding.codes import LdpcCode, Rate, ldpc_code
from owc.phy.modes.registry import get_mode, led_mode
from owc.phy.sampling.source import as_chunks

_MOST_ROUNDS, _PASSES = 10, 3
"""The search also ends once so many loadings have passed."""
_RESERVE_DB = 0.2
"""For the errors of the replica itself."""
_CLOSE_DB = 0.25
"""A loading with no more than this to spare is final."""
_UNDONE_DB = (12.0, 6.0)
"""How much weaker the receiver is taken to make the distortion, in the order tried."""
_SURE_BLER = 1e-4
"""What the code rate must reach for a target bit error rate."""


def adapt_to_capture(
    capture: Array | Callable[[], Iterable[Array]],
    sample_rate_hz: float,
    target: Target | None = None,
    settings: Settings | None = None,
    *,
    mend: bool = True,
) -> Adaptation | None:
    """The link that `owc load --capture` chooses. None if there is no frame, or nothing can be loaded.

    The capture is an array, or a function that gives its chunks, since it is read twice. Unlike `adapt`, this
    counts distortion and interference as the data will meet them, and always chooses the code rate. Without
    `mend`, it loads for a receiver that neither removes interference nor undoes distortion.
    """
    settings = settings or Settings()
    chunks = capture if callable(capture) else lambda: as_chunks(capture)
    return adapt_to_recording(Recording(chunks, sample_rate_hz, settings, mend), target or Target(), settings)


def adapt_to_recording(recording: Recording, target: Target, settings: Settings) -> Adaptation | None:
    """Rehearsed, if the frames and the settings are plain OFDM from one emitter."""
    is_plain = (
        led_mode(get_mode(settings.mode)).is_plain_ofdm()
        and (settings.emitters or 1) == settings.comb_spacing == 1
    )
    if is_plain and (replica := recording.replica()):
        return (_boldest if recording.mend else _corrected)(replica, target, settings)
    vector = measure_noise_enhancement(recording.frames)
    link = None if vector is None else adapt(vector, target, settings)
    return with_fastest_rate(link, target.margin_db) if link and target.bler is None else link


def _boldest(replica: Replica, target: Target, settings: Settings) -> Adaptation | None:
    """For a block error rate, the boldest loading that the receiver really bears by undoing the distortion."""
    for undone_db in _UNDONE_DB if replica.nonlinearity and target.bler else ():
        link = _corrected(replica.undone(undone_db), target, settings)
        if link and target.bler and holds(link.settings, replica, target.bler, target.margin_db):
            return link
    return _corrected(replica, target, settings)


def _corrected(replica: Replica, target: Target, settings: Settings) -> Adaptation | None:
    """Each round loads for the errors that the last one met, raised by as much as it fell short."""
    vector, rates, worst_share = replica.noise_enhancement, get_args(Rate), 10 * (target.bler or 0.1)
    passed: list[tuple[Adaptation, Rehearsal, float]] = []
    for rounds in range(1, _MOST_ROUNDS + 1):
        if (link := adapt(vector, target, settings, rates=rates)) is None:
            break
        rehearsal = rehearse(link.settings, replica, worst_share)
        spare_db = _spare_db(rehearsal, link, target) - _RESERVE_DB
        # Without distortion, the allowances of `adapt` stand unless they clearly fall short.
        is_plain = rounds == 1 and replica.nonlinearity is None and spare_db >= -_RESERVE_DB - _CLOSE_DB
        if spare_db >= 0 or is_plain:
            passed.append((link, rehearsal, spare_db))
        if is_plain or 0 <= spare_db <= link.spare_db + _CLOSE_DB or len(passed) == _PASSES:
            break
        data, met = rehearsal.carriers.order, rehearsal.noise_enhancement
        step_db = link.spare_db - spare_db + _CLOSE_DB / 2 * (1 if passed else max(rounds - 2, 1))
        vector = met / np.mean(met[data] / vector[data]) * 10 ** (step_db / 10)
        # Code rates differ in what bursts cost them, so the search could go back and forth between two.
        rates = (link.settings.rate,) if rounds > 1 else rates
    if not passed:
        return None
    link, rehearsal, spare_db = max(passed, key=lambda each: each[0].net_mbps)
    if target.bler is None:
        link = _with_sure_rate(link, rehearsal, target.margin_db)
    forecast = _forecast(link, rehearsal, replica, target)
    return replace(link, spare_db=min(link.spare_db, max(spare_db, 0)), forecast=forecast)


def _code(link: Adaptation) -> LdpcCode:
    return ldpc_code(link.settings.coding_fields["rate"], link.settings.block)


def _spare_db(rehearsal: Rehearsal, link: Adaptation, target: Target, *, steady: bool = False) -> float:
    """By how much all errors may grow beyond the margin before the target is missed."""
    if target.bler is None:
        curve, wanted = rehearsal.bit_errors(steady=steady), target.ber or DEFAULT_BER
    else:
        code = _code(link)
        curve, wanted = rehearsal.block_errors(code, target.bler, steady=steady), target.bler
    low, high = -200.0, 200.0
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if curve(middle) <= wanted else (low, middle)
    return low - target.margin_db


def _with_sure_rate(link: Adaptation, rehearsal: Rehearsal, margin_db: float) -> Adaptation:
    """The code rate of `with_fastest_rate`, or a lower one if bursts would break too many of its blocks."""
    rates = get_args(Rate)
    for rate in reversed(rates[: rates.index(with_fastest_rate(link, margin_db).settings.rate) + 1]):
        if rehearsal.block_errors(ldpc_code(rate, link.settings.block), _SURE_BLER)(margin_db) <= _SURE_BLER:
            break
    return replace(link, settings=link.settings.replace(rate=rate))


def _forecast(link: Adaptation, rehearsal: Rehearsal, replica: Replica, target: Target) -> Forecast:
    code, carriers = _code(link), rehearsal.carriers
    signal, distortion = 2 * carriers.amplitude[carriers.order] ** 2, rehearsal.distortion[carriers.order]
    rounding = (
        replica.noise_for(carriers.amplitude)[carriers.order] / replica.without_distortion[carriers.order]
    )
    return Forecast(
        ber=rehearsal.bit_errors()(0),
        bler=rehearsal.block_errors(code, target.bler or _SURE_BLER)(0),
        signal_to_distortion_db=float(10 * np.log10(signal.sum() / distortion.sum()) - replica.undone_db)
        if distortion.any()
        else None,
        undone_db=replica.undone_db,
        bursts_db=max(
            _spare_db(rehearsal, link, target, steady=True) - _spare_db(rehearsal, link, target), 0
        ),
        range_db=float(10 * np.log10(rounding.mean())),
        disturbances=tuple(dict.fromkeys(finding.kind for finding in replica.findings)),
    )
