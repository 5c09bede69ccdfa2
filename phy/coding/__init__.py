"""Scrambling, cyclic redundancy checks and the LDPC codes, after G.hn."""

from owc.phy.coding.codes import LdpcCode, ldpc_code
from owc.phy.coding.decoder import Decoded, decode
from owc.phy.coding.encoder import encode, puncture

__all__ = ["Decoded", "LdpcCode", "decode", "encode", "ldpc_code", "puncture"]
