"""From a transcript to the rules that it breaks."""

from collections.abc import Iterable

from owc.vectors.mac.judge.record import Record
from owc.vectors.mac.judge.station import StationMonitor
from owc.vectors.mac.judge.user import UserMonitor
from owc.vectors.mac.transcript import End, Event, Heard, Sent, Start


def judge(events: Iterable[tuple[int, Event]]) -> Record:
    """The events come each after the number of its line, and begin with a `start`."""
    record, monitor = Record(), None
    for record.line, event in events:
        record.time = event.time
        whose = "its" if isinstance(event, Sent) else "its answer to our"
        record.subject = f"{whose} {event.frame}" if isinstance(event, Sent | Heard) else ""
        if monitor:
            monitor.take(event)
        if isinstance(event, Start):
            record.suspect = None
            monitor = (StationMonitor if event.role == "station" else UserMonitor)(record, event)
        elif isinstance(event, End) and not record.breaches:
            record.check("progress", not event.awaited, event.awaited, "no sign of it")
    return record
