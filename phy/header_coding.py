"""From a header's fields to its codeword, and back. Waveforms and pictures share it."""

from owc._base.arrays import Bits, Llrs
from owc.numerology.profile import Profile
from owc.phy.blocks import passes_check, with_check
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode
from owc.phy.coding.scrambler import scramble
from owc.phy.header import HEADER_BITS
from owc.phy.steps import Step


# spec: HEADER-CODING
def decode_header(llrs: Llrs, profile: Profile) -> Bits | None:
    """The 152 field bits from the LLRs of the codeword (336,), or None if their check fails."""
    decoded = decode(ldpc_code("1/2", 168), llrs[None], iterations=50)
    bits = scramble(decoded.bits[0], profile.header.scrambler_seed, profile.scrambler.taps)
    return bits[:HEADER_BITS] if decoded.converged[0] and passes_check(bits, profile.header_crc, 16) else None


# fmt: off

# spec: HEADER-CODING
def header_coding_steps(profile: Profile) -> list[Step]:
    """From `fields` to `codeword`."""
    seed = profile.header.scrambler_seed
    return [
        Step("checked", ("fields",), lambda bits: with_check(bits, profile.header_crc, 16),
             "bits", ("bit",), "4.2", ("CRC-HEADER",)),
        Step("scrambled", ("checked",), lambda bits: scramble(bits, seed, profile.scrambler.taps),
             "bits", ("bit",), "4.2", ("SCRAMBLER",)),
        Step("codeword", ("scrambled",), lambda bits: encode(ldpc_code("1/2", 168), bits[None])[0],
             "bits", ("bit",), "4.2", ("HEADER-CODING", "LDPC-CODES")),
    ]
