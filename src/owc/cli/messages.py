"""The MAC messages of a capture, as `owc rx` and `owc analyze` show them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from owc.cli.common import print_table, say

if TYPE_CHECKING:
    from owc.phy import ReceivedFrame


def mac_document(frame: "ReceivedFrame") -> dict[str, Any] | None:
    """A MAC frame's addresses and messages. Of a failed frame, those that its good blocks hold."""
    if frame.header is None or frame.header.frame_type != "mac":
        return None
    from owc._base.errors import OwcError
    from owc.mac import Heard, parse_messages

    heard, error = Heard.of(frame), None
    assert heard
    try:
        parse_messages(frame.payload or b"")
    except OwcError as problem:
        error = str(problem)
    messages = [each.document() for each in heard.messages]
    return {"source": heard.source, "destination": heard.destination, "messages": messages, "error": error}


def mac_problem(frames: Iterable["ReceivedFrame"]) -> str | None:
    """The first good frame whose payload is not messages."""
    for frame in frames:
        if (mac := mac_document(frame)) and mac["error"]:
            return f"the frame at sample {frame.start}: {mac['error']}"
    return None


def print_messages(frames: Iterable["ReceivedFrame"]) -> None:
    """A row for each message, if there are any."""
    rows = [
        (frame.start, mac["source"], mac["destination"], *message_text(message))
        for frame in frames
        if (mac := mac_document(frame))
        for message in mac["messages"]
    ]
    if rows:
        say("")
        print_table(("Start", "From", "To", "Message", "Fields"), rows)


def message_text(message: dict[str, Any]) -> tuple[str, str]:
    """The name and the fields of one of a `mac_document`'s messages."""
    return message["type"], " ".join(_field(item) for item in message.items() if item[0] != "type")


def _field(item: tuple[str, Any]) -> str:
    name, value = item
    if isinstance(value, str):
        return f"{name}=({len(value) // 2})"
    if isinstance(value, tuple):
        return f"{name}=({len(value)})"
    return f"{name}={int(value)}"
