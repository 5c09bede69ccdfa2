"""Reference implementation of the IEEE 802.15.7r1 proposal for high-rate optical wireless links.

>>> import owc
>>> light = owc.transmit(b"hello", numerology="20MHz", bits=4)
>>> capture = owc.propagate(light, owc.Channel(cir="office", snr_db=30), numerology="20MHz")
>>> owc.receive(capture, sample_rate_hz=50e6).payload
b'hello'
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from owc._base.errors import OwcError
from owc._base.version import __version__

if TYPE_CHECKING:
    from owc.channel import Channel, propagate
    from owc.files import read_waveform, write_waveform
    from owc.phy import Loading, Settings, receive, transmit

__all__ = [
    "Channel",
    "Loading",
    "OwcError",
    "Settings",
    "__version__",
    "propagate",
    "read_waveform",
    "receive",
    "transmit",
    "write_waveform",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without numpy.
    for package in ("files", "channel", "phy") if name in __all__ else ():
        if name in (module := import_module(f"owc.{package}")).__all__:
            return getattr(module, name)
    raise AttributeError(f"module 'owc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
