"""What a MAC says that it can do."""

from dataclasses import dataclass
from typing import Self

from owc.vectors.mac.bridge import CARRIERS
from owc.vectors.mac.lines import VERSION, Line, ProtocolError, Speaker
from owc.vectors.running.outcomes import MAC_ROLES

_DEFAULT = "200MHz"


class Unsupported(Exception):
    """A case needs more than the program declares."""


@dataclass(frozen=True)
class Capabilities:
    """Its answer to `protocol`."""

    name: str | None
    roles: tuple[str, ...]
    carriers: tuple[int, ...]
    """The n of each of its numerologies."""
    presets: bool
    queue_octets: int

    @classmethod
    def asked(cls, speaker: Speaker) -> Self:
        """Make the first call."""
        answers = speaker(Line.of("protocol", version=VERSION))
        if [each.word for each in answers] != ["capabilities"]:
            raise ProtocolError(
                "the answer to protocol must be one line of capabilities: see docs/mac-interop.md"
            )
        line = answers[0]
        line.text("version", [str(VERSION)])
        line.allow(("version", "roles", "name", "numerologies", "presets", "queue_octets"))
        lists = {
            "roles": line.text("roles"),
            "numerologies": line.fields.get("numerologies", ",".join([_DEFAULT, *CARRIERS])),
        }
        for key, known in (("roles", MAC_ROLES), ("numerologies", CARRIERS)):
            if not set(lists[key].split(",")) <= set(known):
                raise line.refusal(key, f"some of {', '.join(known)}, separated by commas")
        return cls(
            line.fields.get("name", "")[:200] or None,
            tuple(lists["roles"].split(",")),
            tuple(CARRIERS[each] for each in lists["numerologies"].split(",")),
            bool(line.number("presets", 0, 1, default=0)),
            line.number("queue_octets", default=2**63),
        )
