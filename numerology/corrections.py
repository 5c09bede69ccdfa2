"""The corrections that owc makes to the proposal."""

from pathlib import Path

from owc._base.model import Model, Versioned
from owc.files.settings import read_model


class Erratum(Model):
    """One place where the proposal contradicts itself."""

    section: str
    subject: str
    printed: str
    corrected: str
    reason: str


class _Errata(Versioned):
    errata: tuple[Erratum, ...]


# spec: TABLE-1-MISPRINTS
def errata() -> tuple[Erratum, ...]:
    """Every correction, in the order of the proposal."""
    return read_model(Path(__file__).with_name("errata.toml"), _Errata).errata
