"""Finding the proposal's frames in a stream: their preambles, and the header behind each."""

from functools import lru_cache, partial

from owc._base.arrays import Bits
from owc.numerology.profile import Profile
from owc.phy.frame import SIGNS, header_carriers, sequence_a
from owc.phy.receiver.acquire import Acquisition
from owc.phy.receiver.decode import decode_header
from owc.phy.receiver.demodulate import spectra
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.search import Preamble
from owc.phy.receiver.timing import Lock
from owc.phy.sampling.source import SampleSource


def acquisition(source: SampleSource, sample_rate_hz: float, profile: Profile) -> Acquisition:
    """The preambles and headers of a capture."""
    return Acquisition(source, sample_rate_hz, known_preamble(profile), partial(read_header, source, profile))


@lru_cache(maxsize=4)
def known_preamble(profile: Profile) -> Preamble:
    """What a receiver searches for."""
    return Preamble(
        sequence_a(profile=profile), SIGNS, profile.control.prefix, tuple(profile.control.rates_hz)
    )


# spec: HEADER-CODING
def read_header(source: SampleSource, profile: Profile, lock: Lock) -> Bits | None:
    """The 152 field bits, or None if their check fails. Nothing announces precoding, so both ways are tried."""
    form, prefix = profile.header, profile.control.prefix
    bins = spectra(lock.following(source, form.symbols * (prefix + form.fft_size)), form.fft_size, prefix)
    observation = Observation(bins[..., 1 : form.carriers + 1], lock.channel(form.fft_size, form.carriers))
    tries = (observation.soft_bits(header_carriers(profile, precoded)) for precoded in (False, True))
    return next((fields for llrs in tries if (fields := decode_header(llrs, profile)) is not None), None)
