"""A file cut into the payloads of frames. receiver/assembly.py puts it together again."""

from collections.abc import Iterator

from owc._base.model import FieldError
from owc.phy.header import LARGEST, Header, changed, file_check


# spec: SEGMENTATION
def segments(payload: bytes, size: int, header: Header) -> Iterator[tuple[Header, bytes]]:
    """Each frame's header and payload of at most `size` bytes."""
    count = max(-(-len(payload) // size), 1)
    if count > LARGEST["sequence"] + 1:
        raise FieldError(
            "frame_bytes",
            f"must cut the {len(payload)} bytes into at most {LARGEST['sequence'] + 1} frames, got {size}",
        )
    check = file_check([payload])
    for sequence in range(count):
        segment = payload[sequence * size : (sequence + 1) * size]
        last = sequence == count - 1
        yield changed(header, sequence=sequence, last=last, file_check=check, length=len(segment)), segment
