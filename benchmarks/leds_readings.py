"""Other readings of what the SIS and CI-NDC papers leave open, all with the papers' own detectors.

python benchmarks/leds_readings.py
"""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from owc._base.arrays import Complexes
from owc.phy.mapping import constellation, demapper
from owc.sim.ndc import SPACING_SNRS_DB, best_spacing_m, coded_links, spacing_sweep, uncoded_links
from owc.sim.sis import COMPARED, TARGET_BER, VERSION_110, sis_link
from owc.sim.unframed import Unframed
from owc.sim.unframed_curves import ber_curve, count_errors


def show(name: str, values: list[float], form: str = "6.1f") -> None:
    """One row."""
    print(f"{name:68}", *(format(each, form) for each in values), flush=True)


def needs(link: Unframed, *bers: float) -> list[float]:
    """The SNR for each BER, which is infinite where the curve has a floor."""
    curve = ber_curve(link, bers, errors=800)
    return [curve.required_db(ber) or np.inf for ber in bers]


@contextmanager
def rectangles() -> Iterator[None]:
    """Odd constellations as Gray-coded rectangles, where the air interface folds them into crosses."""

    def unfolded(bits: int) -> Complexes:
        labels, i_bits = np.arange(2**bits), (bits + 1) // 2
        i, q = constellation._amplitude(labels, i_bits), constellation._amplitude(labels >> i_bits, bits // 2)
        return np.asarray(i + 1j * q)

    def forget() -> None:
        constellation._unit_energy.cache_clear()
        demapper._tables.cache_clear()

    with (
        patch.object(constellation, "integer_constellation", unfolded),
        patch.object(demapper, "integer_constellation", unfolded),
    ):
        forget()
        try:
            yield
        finally:
            forget()


def sis() -> None:
    """The printed matrices of the 110 dB version. One of the two has another entry (3, 3), and so full rank."""
    imaging, other = VERSION_110.imaging_gain * np.eye(4), VERSION_110.matrix
    other[2, 2] = VERSION_110.non_imaging_gains[1]
    for name, matrix in (("as printed", VERSION_110.matrix), ("with the other entry", other)):
        gaps = [
            needs(sis_link(scheme, matrix), TARGET_BER)[0] - needs(sis_link(scheme, imaging), TARGET_BER)[0]
            for scheme in COMPARED.values()
        ]
        show(f"SIS, imaging over non-imaging {name}: ACO, DCO", gaps)


def ndc() -> None:
    """The other constellations of CI-NDC, a higher room, and the BERs around each crossover."""
    ideal, bers = coded_links()["ci-ndc"].replace(mode="i-ndc", ideal_index=True), (1e-3, 1e-4, 1e-5)
    show("Error-free index bits, cross 128-QAM: 1e-3, 1e-4, 1e-5", needs(ideal, *bers))
    with rectangles():
        show("The same with rectangular 128-QAM", needs(ideal, *bers))
    show("The same with 64-QAM", needs(ideal.replace(bits=6), *bers))
    spacings_m = [best_spacing_m(spacing_sweep(snr_db, drop_m=2.7)) for snr_db in SPACING_SNRS_DB]
    show("Best spacing in m, 2.7 m above the receiver: 25, 35, 45 dB", spacings_m)

    links = uncoded_links()
    for name, middle_db in {"adjacent-4": 44, "adjacent-5": 50, "diagonal-4": 35, "diagonal-5": 40}.items():
        snrs_db = range(middle_db - 2, middle_db + 5)
        plain, indexed = (
            np.array([count_errors(link, snr_db, errors=50_000, most_bits=10**7).ber for snr_db in snrs_db])
            for link in (links[name], links[f"i-ndc-{name[-1]}"])
        )
        show(
            f"BER of NDC over I-NDC's, {name}: {snrs_db[0]} to {snrs_db[-1]} dB",
            list(plain / indexed),
            "6.3f",
        )
        show("BER of I-NDC there", list(indexed), "6.4f")


if __name__ == "__main__":
    sis()
    ndc()
