"""Captured packets as Ethernet frames, whatever header their capture gave them. The numbers are tcpdump's."""

import struct

from owc.files.inputs import ContentError

_ETHERNET, _COOKED, _COOKED_2 = 1, 113, 276
_BEFORE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}
"""Loopback and raw IP, with the octets before the IP header."""
_ETHER_TYPES = {4: 0x0800, 6: 0x86DD}
_LEAST_ETHER_TYPE = 0x0600
_BROADCAST = 1


def check_link_type(link_type: int) -> None:
    """Refuse a type that `as_ethernet` does not know."""
    if link_type not in (_ETHERNET, _COOKED, _COOKED_2, *_BEFORE_IP):
        raise ContentError(
            f"holds packets of link type {link_type}, and only Ethernet, Linux cooked captures and IP are carried"
        )


def as_ethernet(link_type: int, octets: bytes) -> bytes:
    """An address that the capture did not keep is zeros. Raises `struct.error` if its header is cut short."""
    check_link_type(link_type)
    if link_type == _ETHERNET:
        return octets
    if link_type == _COOKED:
        (kind, length, source, protocol), rest = struct.unpack_from(">H2xH6s2xH", octets), octets[16:]
    elif link_type == _COOKED_2:
        (protocol, kind, length, source), rest = struct.unpack_from(">H8xBB6s2x", octets), octets[20:]
    else:
        rest = octets[_BEFORE_IP[link_type] :]
        kind, length, source, protocol = 0, 0, b"", _ETHER_TYPES.get(struct.unpack_from("B", rest)[0] >> 4, 0)
    # Linux's small numbers stand for frames that have a length in place of a type.
    protocol = protocol if protocol >= _LEAST_ETHER_TYPE else min(len(rest), 1500)
    destination = b"\xff" * 6 * (kind == _BROADCAST)
    return struct.pack(">6s6sH", destination, source * (length == 6), protocol) + rest
