"""Room for samples that had to be parsed or unpacked: memory at first, then a temporary file."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from owc._base.limits import MIB
from owc.files.inputs import ContentError, reason


class Spool:
    """Bytes that are written once and then read by the readers of `raw`. They go when the spool does."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=16 * MIB)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, content: bytes) -> None:
        try:
            self._file.write(content)
        except OSError as error:
            raise ContentError(f"cannot be unpacked into the temporary folder: {reason(error)}") from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The one shared stream, so a reader must seek before every read."""
        yield self._file
