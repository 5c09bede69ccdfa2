"""Oscilloscopes' own files, known by their content.

RigolWFM parses the larger headers. The samples are streamed here, because its readers hold a file several times over
in memory, and pass peak-detect and segmented records off as plain ones.
"""

from collections.abc import Callable
from pathlib import Path

from owc.files.inputs import ContentError
from owc.files.oscilloscopes import keysight, lecroy, rigol, rohde_schwarz, siglent, tektronix
from owc.files.oscilloscopes.records import Record, parsing, waveform_of
from owc.files.recording import Waveform
from owc.files.sample_types import SampleType

# Each gives the records of its maker's file, and None for any other. The longest signatures come first.
_READERS: tuple[tuple[str, Callable[[Path, bytes], list[Record] | None]], ...] = (
    ("Tektronix", tektronix.wfm_records),
    ("Tektronix", tektronix.isf_records),
    ("LeCroy", lecroy.records),
    ("Keysight", keysight.keysight_records),
    ("Rigol", keysight.rigol_records),
    ("Rohde & Schwarz", rohde_schwarz.records),
    ("Rigol", rigol.records),
    ("Siglent", siglent.records),
)


def read_oscilloscope(
    path: Path, leading: bytes, stored: SampleType | None, variable: str | None, *, may_be_raw: bool
) -> Waveform | None:
    """None for any other file. With `may_be_raw`, that includes one that only begins like an oscilloscope's."""
    for maker, read in _READERS:
        try:
            with parsing():
                records = read(path, leading)
        except ContentError as error:
            if may_be_raw:
                continue
            raise ContentError(f"this {maker} file {error}") from None
        if records is not None:
            return waveform_of(path, maker, records, stored, variable)
    return None
