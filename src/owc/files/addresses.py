"""The addresses in a memory's dump, which must leave no gap."""

import re
from dataclasses import dataclass, field

from owc.files.inputs import ContentError

ADDRESS = re.compile(r"@([0-9a-f_]+)|^\s*(?:0x)?([0-9a-f]+)\s*:(?=\s|[0-9a-fxz]+\s*$)")


def may_have_address(line: str) -> bool:
    """Far quicker than a search for one."""
    return "@" in line or ":" in line


def without_addresses(line: str) -> str:
    """A line with a space in place of each address."""
    return ADDRESS.sub(" ", line) if may_have_address(line) else line


@dataclass
class Addresses:
    """Verilog's `@1f` counts words. ModelSim's `1f:` may be decimal too, and must keep one stride."""

    direction: int
    count: int = 0
    """The words so far, which the reader keeps up."""
    origin: int | None = None
    last: str | None = None
    strides: dict[int, int | None] = field(default_factory=lambda: {16: None, 10: None})

    def check(self, number: int, line: str) -> None:
        """Refuse a line whose address is not the next."""
        for match in ADDRESS.finditer(line) if may_have_address(line) else ():
            if match[1]:
                before = len(ADDRESS.sub(" ", line[: match.start()]).split())
                origin = int(f"0{match[1].replace('_', '')}", 16) - self.direction * (self.count + before)
                self.origin = (0 if self.count else origin) if self.origin is None else self.origin
                fits = origin == self.origin
            else:
                fits, self.last = self.last is None or self._keeps_stride(self.last, match[2]), match[2]
            if not fits:
                raise ContentError(f"line {number}: the address {match[0].strip()} leaves a gap or goes back")

    def _keeps_stride(self, last: str, address: str) -> bool:
        radices = [
            each
            for each in self.strides
            if len(last + address) < 40 and (each == 16 or (last + address).isdigit())
        ]
        strides = {radix: (int(address, radix) - int(last, radix)) * self.direction for radix in radices}
        self.strides = {
            radix: stride
            for radix, stride in strides.items()
            if stride > 0 and self.strides[radix] in (None, stride)
        }
        return bool(self.strides)
