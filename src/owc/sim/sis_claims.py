"""What the SIS-OFDM paper says, each statement set against our results."""

from collections.abc import Iterator

import numpy as np

from owc.sim.claims import Claim, judged
from owc.sim.sis import (
    COMPARED,
    LEDS,
    SCHEMES,
    TARGET_BER,
    VERSION_110,
    VERSION_130,
    SisResults,
    bare_matrix,
    single_led_link,
    sis_link,
    worked_example,
)
from owc.sim.unframed import Unframed

SNR_OFFSET_DB = 150.0
"""What the paper takes to lie between the SNR of its equation 7 and the received one."""
_NEAR_DB = 5.0
_ROUNDED = f"The paper rounds to 10 dB, so within {_NEAR_DB:g} dB counts."
_OFFSET_COST_DB = 1.0
_ROOT_2 = np.sqrt(2)
_TABLE_2 = {
    "spectrum": [0, -1 - 1j, 0, 1 + 1j, 0, 1 - 1j, 0, -1 + 1j],
    "bipolar": [0, -1, _ROOT_2, 1, 0, 1, -_ROOT_2, -1],
    "unipolar": [0, 0, _ROOT_2, 1, 0, 1, 0, 0],
    "led": [1, 2, 2, 1, 1, 1, 2, 2],
}


# spec: RESULTS-SIS
def sis_claims(results: SisResults) -> list[Claim]:
    """The paper's statements in its own order, and then our receiver."""
    return [
        _table_2(),
        *_rates(),
        *_matrices(),
        *_offsets(results),
        *_receivers(results),
        *_single_led(results),
        *_error_kinds(results),
        *_default_receiver(results),
    ]


def _table_2() -> Claim:
    ours = worked_example()
    error = max(float(np.abs(ours[name] - np.array(column)).max()) for name, column in _TABLE_2.items())
    published, measured = (
        ", ".join(f"{round(value, 3) + 0:g}" for value in np.real(each["bipolar"]).tolist())
        for each in (_TABLE_2, ours)
    )
    note = f"The samples are shown. The largest error in spectrum, samples, light and LED is {error:.0e}."
    return Claim(
        "table-2", "The worked example of Table 2.", published, measured, judged(error < 1e-12), note=note
    )


def _rates() -> Iterator[Claim]:
    def claim(name: str, statement: str, published: int, measured: float, note: str = "") -> Claim:
        return Claim(name, statement, published, measured, judged(measured == published), "bits", note)

    for (name, scheme), bits in zip(SCHEMES.items(), (192, 224, 190, 221), strict=True):
        yield claim(
            f"bits-{name}", f"A symbol of SIS with {scheme.label}.", bits, sis_link(name).bits_per_symbol
        )
    for kind, order, bits in (("dco", 128, 217), ("aco", 16384, 224)):
        statement = f"A symbol of {kind.upper()} with {order}-QAM on one LED."
        yield claim(f"bits-single-{kind}", statement, bits, single_led_link(kind).bits_per_symbol)

    # Frequency-domain spatial modulation sends the index bits of `sm-ofdm` on each data subcarrier.
    spatial = Unframed(mode="sm-ofdm", gains=np.eye(LEDS))
    carriers = spatial.layout.carriers
    per_carrier = (spatial.bits_per_symbol - carriers.bits_per_symbol) / len(carriers.order)
    extra = {}
    for kind, name in COMPARED.items():
        link = sis_link(name)
        own = link.layout.carriers
        extra[kind] = link.bits_per_symbol - own.bits_per_symbol - per_carrier * len(own.order)
    over = "more bits than spatial modulation in the frequency domain."
    yield claim("extra-aco", f"With ACO, SIS carries 3 N k / 4 {over}", 96, extra["aco"])
    yield claim(
        "extra-dco", f"With DCO, it carries (N / 2 - 1) k {over}", 62, extra["dco"], "It is (N / 2 + 1) k."
    )
    note = "N k is the gain over one LED."
    yield claim("extra-abstract", f"It carries up to N k {over}", 128, max(extra.values()), note)


def _matrices() -> Iterator[Claim]:
    bare = bare_matrix()
    for name, version in (("130", VERSION_130), ("110", VERSION_110)):
        factor = version.matrix.mean() / bare.mean()
        error = np.abs(bare * factor - version.matrix).max()
        yield Claim(
            f"matrix-shape-{name}",
            f"The non-imaging gains of the {name} dB version, in units of 1e-7.",
            " ".join(f"{gain * 1e7:.4f}" for gain in version.non_imaging_gains),
            " ".join(f"{gain * factor * 1e7:.5f}" for gain in bare[0, [0, 1, 3]]),
            judged(error <= 1e-11),
            note=f"From the geometry, times a fitted {factor:.4f} that the text does not explain. Within one"
            " unit of the last printed digit counts.",
        )
        offset_db = -20 * np.log10(version.imaging_gain)
        yield _rounded(
            f"snr-offset-{name}",
            f"Equation 7 lies this far above the received SNR ({name} dB version).",
            SNR_OFFSET_DB,
            offset_db,
            f"For the imaging receiver; {-20 * np.log10(version.matrix.mean()):.1f} dB for the other.",
        )
    rank = max(int(np.linalg.matrix_rank(each.matrix)) for each in (VERSION_130, VERSION_110))
    yield Claim(
        "matrix-rank",
        "The non-imaging matrix has full rank, so that equation 3 applies.",
        LEDS,
        rank,
        judged(rank == LEDS),
        note=f"Both printed matrices. From the geometry it has rank {np.linalg.matrix_rank(bare)} and a"
        f" condition number of {np.linalg.cond(bare):.1e}, and that is the one we simulate.",
    )


def _offsets(results: SisResults) -> Iterator[Claim]:
    for name, scheme in SCHEMES.items():
        needs = {offset: snr_db for offset, snr_db in results.offsets[name].items() if snr_db is not None}
        best = min(needs, key=needs.__getitem__)
        cost_db = needs[scheme.offset] - needs[best]
        yield Claim(
            f"offset-{name}",
            f"The best offset for {scheme.label}.",
            scheme.offset,
            best,
            judged(cost_db < _OFFSET_COST_DB),
            "SD",
            f"The published offset costs {cost_db:.2f} dB more than the best. Under {_OFFSET_COST_DB:g} dB counts.",
        )


def _receivers(results: SisResults) -> Iterator[Claim]:
    other_imaging_db = _loss_db(VERSION_110.imaging_gain, VERSION_130.imaging_gain)
    other_db = _loss_db(VERSION_110.matrix.mean(), VERSION_130.matrix.mean()) - other_imaging_db
    for kind in COMPARED:
        statement = f"{kind.upper()}: the imaging receiver's gain over the non-imaging one"
        gap_db = results.gap_db(f"{kind}-non-imaging", f"{kind}-imaging")
        for name, version, shift_db in (("130", VERSION_130, 0.0), ("110", VERSION_110, other_db)):
            yield _rounded(
                f"imaging-gain-{name}-{kind}",
                f"{statement} ({name} dB version).",
                version.imaging_advantage_db,
                gap_db + shift_db,
            )
        rounded = results.curves[f"{kind}-rounded"]
        yield _rounded(
            f"imaging-gain-printed-matrix-{kind}",
            f"{statement}, with the matrix as printed.",
            VERSION_130.imaging_advantage_db,
            f"floor at {rounded.floor:.3f}"
            if rounded.required_db(TARGET_BER) is None
            else results.gap_db(f"{kind}-rounded", f"{kind}-imaging"),
            "The pseudo-inverse stands in for equation 3.",
        )
        yield _rounded(
            f"non-imaging-snr-{kind}",
            f"{kind.upper()}: the SNR that the non-imaging receiver needs.",
            150,
            results.reached_db(f"{kind}-non-imaging") - SNR_OFFSET_DB,
            f"Equation 7 less {SNR_OFFSET_DB:g} dB, which is how we read the paper's figure.",
        )


def _single_led(results: SisResults) -> Iterator[Claim]:
    for kind in COMPARED:
        for name, version in (("130", VERSION_130), ("110", VERSION_110)):
            shift_db = _loss_db(version.imaging_gain, VERSION_130.imaging_gain) - SNR_OFFSET_DB
            yield _rounded(
                f"single-snr-{name}-{kind}",
                f"{kind.upper()}: the SNR that one LED needs at the same rate ({name} dB version).",
                version.single_led_db,
                results.reached_db(f"{kind}-single") + shift_db,
                f"Equation 7 less {SNR_OFFSET_DB:g} dB.",
            )
        gain_db = results.gap_db(f"{kind}-single", f"{kind}-imaging")
        statement = f"{kind.upper()}: SIS with the imaging receiver needs less SNR than one LED."
        yield Claim(f"beats-single-{kind}", statement, "a gain", round(gain_db, 1), judged(gain_db > 0), "dB")


def _error_kinds(results: SisResults) -> Iterator[Claim]:
    for kind, (low, high) in results.around_target.items():
        yield Claim(
            f"error-kinds-{kind}",
            f"{kind.upper()}: index errors dominate at a low SNR, and QAM errors at a high one.",
            "index, then QAM",
            ", then ".join("index" if each.index_errors > each.qam_errors else "QAM" for each in (low, high)),
            judged(low.index_errors > low.qam_errors and high.qam_errors > high.index_errors),
            note=f"Imaging receiver. The BERs of QAM and index bits are {low.qam_ber:.3f} and {low.index_ber:.3f}"
            f" 10 dB below the target, and {high.qam_ber:.1e} and {high.index_ber:.1e} at it.",
        )


def _default_receiver(results: SisResults) -> Iterator[Claim]:
    for kind in COMPARED:
        default = f"{kind}-non-imaging-default"
        yield Claim(
            f"default-gain-{kind}",
            f"{kind.upper()}: our default detector's gain over the paper's on the non-imaging receiver.",
            None,
            round(results.gap_db(f"{kind}-non-imaging", default), 1),
            "not published",
            "dB",
            "It knows that one LED is lit, and inverts nothing. The imaging receiver then leads by"
            f" {results.gap_db(default, f'{kind}-imaging'):.1f} dB.",
        )


def _rounded(name: str, statement: str, published: float, measured: float | str, note: str = "") -> Claim:
    note = f"{note} {_ROUNDED}".strip()
    if isinstance(measured, str):
        return Claim(name, statement, published, measured, "differs", "dB", note)
    measured = round(float(measured), 1)
    return Claim(
        name, statement, published, measured, judged(abs(measured - published) <= _NEAR_DB), "dB", note
    )


def _loss_db(gain: float, reference: float) -> float:
    return float(20 * np.log10(reference / gain))
