"""owc channel as a filter."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from owc._base.errors import OwcError
from owc.cli.streams import Stop, tell

if TYPE_CHECKING:
    from owc._base.arrays import Reals
    from owc.channel import Channel
    from owc.files import Waveform
    from owc.files.streams.address import Address
    from owc.files.streams.samples import SampleInlet, Words
    from owc.numerology import Numerology

_OPENING = 64
"""So many samples must have come before the resting level is told from them."""


def pass_stream(
    source: "SampleInlet | Waveform",
    output: "tuple[Address, Words] | tuple[Path, dict[str, Any]]",
    model: "Channel",
    table: "Numerology",
    rate_hz: float,
    index: float | None,
    *,
    reconnect: bool,
) -> tuple["Channel", float, int]:
    """`output` is a stream with its words, or a file with its keywords for `write_waveform`.

    Returns the channel with its bias, the modulation index that set the noise, and the samples written.
    """
    import numpy as np

    from owc.channel import propagate_stream
    from owc.channel.levels import resting_level
    from owc.channel.stream import check_streamable
    from owc.files import Waveform, write_waveform
    from owc.files.streams.samples import SampleOutlet
    from owc.phy.air.led.interface import NO_BIAS_INDEX

    check_streamable(model)
    length, outlet = 0, None

    def counting(chunks: Iterable["Reals"]) -> Iterator["Reals"]:
        nonlocal length
        for chunk in chunks:
            length += len(chunk)
            yield chunk

    with ExitStack() as stack:
        chunks = source.chunks() if isinstance(source, Waveform) else stack.enter_context(source).chunks()
        chunks, opening = (
            stack.enter_context(Stop().listening(patient=isinstance(output[0], Path))).ending(chunks),
            list["Reals"](),
        )
        if not isinstance(output[0], Path):
            outlet = stack.enter_context(
                SampleOutlet(*output, saturates=True, reconnect=reconnect, tell=tell)
            )
        while sum(map(len, opening)) < _OPENING and (chunk := next(chunks, None)) is not None:
            opening.append(chunk)
        if not opening:
            raise OwcError(
                f"{source.name if isinstance(source, Waveform) else source.address}: holds no samples"
            )
        if model.bias is None:
            model = model.replace(bias=resting_level(np.concatenate(opening)))
        index = (0.1 if model.bias else NO_BIAS_INDEX) if index is None else index
        heard = counting(
            propagate_stream(
                chain(opening, chunks),
                model,
                numerology=table,
                sample_rate_hz=rate_hz,
                modulation_index=index,
            )
        )
        if isinstance(output[0], Path):
            write_waveform(output[0], heard, sample_rate_hz=model.output_rate_hz or rate_hz, **output[1])
        elif outlet:
            for chunk in heard:
                outlet.send(chunk)
    return model, index, length
