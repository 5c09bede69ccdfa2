"""A TAP device of Linux: an Ethernet interface whose frames a program reads and writes."""

import errno
import os
import re
import socket
import struct
import sys

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.files.inputs import reason

_TUNSETIFF, _TAP_WITHOUT_PREFIX = 0x400454CA, 0x1002
_SET_FLAGS, _SET_ADDRESS, _SET_QUEUE = 0x8914, 0x8924, 0x8943
_UP, _ETHERNET = 0x1043, 1
_LONGEST_FRAME = 1 << 17


class Tap:
    """Attaches to the device, or makes it for as long as it is open.

    A device that it makes is up, and has that hardware address and a queue of so many frames.
    """

    def __init__(self, name: str, hardware_address: bytes, queue: int) -> None:
        if not re.fullmatch(r"[\w.-]{1,15}", name, re.A):
            raise OwcError(
                f"a TAP device's name must be 1 to 15 letters, digits, _, . or -, got {shown(name)}"
            )
        if sys.platform != "linux":
            raise OwcError("TAP devices need Linux; carry packets as pcap streams instead")
        self.name, self._descriptor = name, -1
        is_new = name not in dict(socket.if_nameindex()).values()
        try:
            self._descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
            self._control(self._descriptor, _TUNSETIFF, "H", _TAP_WITHOUT_PREFIX)
            if is_new:
                with socket.socket(type=socket.SOCK_DGRAM) as handle:
                    self._control(handle.fileno(), _SET_ADDRESS, "H6s", _ETHERNET, hardware_address)
                    self._control(handle.fileno(), _SET_QUEUE, "i", queue)
                    self._control(handle.fileno(), _SET_FLAGS, "H", _UP)
        except OSError as error:
            self.close()
            not_allowed = (
                f"not allowed; run as root, or first `sudo ip tuntap add {name} mode tap user $USER`"
            )
            causes = {
                errno.EPERM: not_allowed,
                errno.EACCES: "this user may not open /dev/net/tun",
                errno.ENOENT: "this machine has no /dev/net/tun",
                errno.EBUSY: "another program has it open",
                errno.EINVAL: "it is another kind of interface",
            }
            raise OwcError(f"TAP device {name}: {causes.get(error.errno or 0, reason(error))}") from None

    def read(self) -> bytes | None:
        """The next frame that the system sends, if one is waiting."""
        try:
            return os.read(self._descriptor, _LONGEST_FRAME)
        except BlockingIOError:
            return None
        except OSError as error:
            raise OwcError(f"TAP device {self.name}: is gone ({reason(error)})") from None

    def write(self, frame: bytes) -> bool:
        """False if the system refuses it, because the interface is down or the frame is too short."""
        try:
            return bool(os.write(self._descriptor, frame))
        except OSError:
            return False

    def close(self) -> None:
        """A device that was made here goes with it."""
        if self._descriptor >= 0:
            os.close(self._descriptor)

    def _control(self, descriptor: int, request: int, layout: str, *values: int | bytes) -> None:
        import fcntl

        fcntl.ioctl(
            descriptor, request, struct.pack(f"16s{layout}", self.name.encode(), *values).ljust(40, b"\0")
        )
