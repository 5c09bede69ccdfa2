"""Files from a stream of frames that has no end: each is handed on when it is whole, and then forgotten."""

from collections.abc import Iterator

from owc.phy.receiver.assembly import PartialFile
from owc.phy.receiver.results import ReceivedFrame


# spec: SEGMENTATION
class LiveAssembly:
    """Holds one file's frames. A repetition fills its gaps, and once it is whole a repetition is another file.

    It gives the octets of each whole file, and a text for each file that had to be given up.
    """

    def __init__(self) -> None:
        self._file: PartialFile | None = None
        self._delivered_check: int | None = None

    def add(self, frame: ReceivedFrame) -> Iterator[bytes | str]:
        """What a frame ends. One of an air interface without our header is a file of its own."""
        header, payload = frame.header, frame.payload
        if header is None or header.frame_type != "data":
            yield from [payload] if header is None and payload is not None else []
            return
        file = self._file
        if file and not (file.check == header.file_check and file.takes(header.sequence, payload)):
            yield from self._given_up()
        file = self._file = self._file or PartialFile(header.file_check)
        if payload is not None:
            file.segments[header.sequence] = payload
        if header.last:
            file.count = header.sequence + 1
            yield from () if file.problem() else self._given_up()

    def finish(self) -> Iterator[bytes | str]:
        """What the stream's end leaves. Part of a further repetition is no loss."""
        is_spare = self._file is not None and self._file.check == self._delivered_check
        return (each for each in self._given_up() if isinstance(each, bytes) or not is_spare)

    def _given_up(self) -> Iterator[bytes | str]:
        file, self._file = self._file, None
        if file and (problem := file.problem()):
            yield problem
        elif file:
            self._delivered_check = file.check
            yield file.content
