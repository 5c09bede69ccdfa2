"""Load a measured link: correct the loading until it meets its target in a replica of the link."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from owc._base.arrays import Array
from owc.phy.adaptation.dress_rehearsal import holds
from owc.phy.adaptation.link import DEFAULT_BER, Adaptation, Forecast, Target, adapt, with_fastest_rate
from owc.phy.adaptation.measurement import measure_noise_enhancement
from owc.phy.adaptation.rehearsal import Rehearsal, rehearse
from owc.phy.adaptation.replica import Replica
from owc.phy.adaptation.survey import Survey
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
_WORTH_UNDOING = 1.02
_BACK_OFF_DB = (0.0, 0.7, 1.5, 3.0, 5.0, 8.0, 12.0, 17.0, 23.0, 30.0, 40.0)
"""The further margins that are tried against interference."""
_UNSEEN_DB = 2.5
"""The margin that passes is raised by half, but by no more than this."""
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
    return adapt_to_survey(Survey(chunks, sample_rate_hz, settings, mend), target or Target(), settings)


def adapt_to_survey(survey: Survey, target: Target, settings: Settings) -> Adaptation | None:
    """Rehearsed, if the frames and the settings are plain OFDM from one emitter."""
    mode = led_mode(get_mode(settings.mode))
    is_plain = mode.is_plain_ofdm() and (settings.emitters or 1) == settings.comb_spacing == 1
    if not (is_plain and (replica := survey.replica(settings.numerology))):
        vector = measure_noise_enhancement(survey.frames)
        link = None if vector is None else adapt(vector, target, settings)
        return with_fastest_rate(link, target.margin_db) if link and target.bler is None else link
    believed = replica.around_tones()
    link = _corrected(believed, target, settings)
    if not replica.has_interference:
        bolder = _bolder(believed, link, target, settings) if survey.mend else ()
        return next((each for _, each in bolder if holds(each.settings, replica, target)), link)
    if survey.mend:
        believed, link = next(_bolder(believed, link, target, settings), (believed, link))
    # A frame that decodes is not mended, so its uncoded bits may meet all of the interference.
    rival = adapt_to_survey(survey.unmended(), target, settings) if survey.mend and not target.bler else None
    for back_db in _BACK_OFF_DB:
        link = _corrected(believed, target, settings, back_db, rough=True) if back_db else link
        if link is None or (rival and link.data_bits <= rival.data_bits):
            break
        if holds(link.settings, replica, target, mend=survey.mend):
            # The rehearsal holds few spikes. Where they decide, the next may be worse than any of them.
            return (
                _corrected(believed, target, settings, back_db + min(back_db / 2, _UNSEEN_DB))
                if back_db
                else link
            )
    return rival


def _bolder(
    replica: Replica, plain: Adaptation | None, target: Target, settings: Settings
) -> Iterator[tuple[Replica, Adaptation]]:
    """Loadings that count on the receiver to undo the distortion, as long as they gain by it.

    Only a frame that fails is mended, so this does nothing for a target bit error rate.
    """
    for undone_db in _UNDONE_DB if replica.nonlinearity and target.bler else ():
        link = _corrected(believed := replica.undone(undone_db), target, settings)
        if link is None or (plain and link.net_mbps < _WORTH_UNDOING * plain.net_mbps):
            return
        yield believed, link


def _corrected(
    replica: Replica, target: Target, settings: Settings, back_db: float = 0.0, *, rough: bool = False
) -> Adaptation | None:
    """Each round loads for the errors that the last one met, raised by as much as it fell short.

    `back_db` is a further margin. With `rough`, the first loading that passes will do.
    """
    target = target.replace(margin_db=min(target.margin_db + back_db, 100))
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
        if is_plain or 0 <= spare_db <= link.spare_db + _CLOSE_DB or len(passed) == (1 if rough else _PASSES):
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
    forecast = _forecast(link, rehearsal, replica, target, back_db)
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


def _forecast(
    link: Adaptation, rehearsal: Rehearsal, replica: Replica, target: Target, back_db: float
) -> Forecast:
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
        disturbances=replica.disturbances,
        interference_db=round(back_db, 2),
    )
