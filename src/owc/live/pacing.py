"""How many samples a station may send: one for each that it has heard, and no faster than real time."""

STALL_S = 1.0
_FAST_CLOCK = 1.002
"""A converter's clock may be so much faster than the computer's, and must still be kept fed."""
_MOST_LEADS = 64
_BLOCKS = 4
"""Samples go in at most so many writes for each lead."""


class Pace:
    """A station begins `lead` samples ahead of what it hears. Two stations so keep each other in step.

    It saves up at most two leads, and one more for each silence, so a backlog does not become a lasting delay.
    Times are the computer's, in seconds.
    """

    def __init__(self, lead: int, sample_rate_hz: float, now_s: float) -> None:
        self._lead, self._block, self._rate_hz = lead, max(lead // _BLOCKS, 1), sample_rate_hz * _FAST_CLOCK
        self._credit, self._allowance = lead, float(lead)
        self._most = 2 * lead
        self._heard_s = self._asked_s = now_s

    def hear(self, count: int, now_s: float) -> None:
        """Count samples that have arrived."""
        self._credit, self._heard_s = min(self._credit + count, self._most), now_s

    def hear_nothing(self, now_s: float) -> None:
        """After a long silence, send another lead: the samples were lost, or something collects them in large blocks."""
        if now_s - self._heard_s > STALL_S + 2 * self._lead / self._rate_hz:
            self._most = min(self._most + self._lead, _MOST_LEADS * self._lead)
            self.hear(self._lead, now_s)

    def take(self, now_s: float) -> int:
        """The samples to send now."""
        self._allowance = min(self._allowance + (now_s - self._asked_s) * self._rate_hz, 2 * self._lead)
        count, self._asked_s = min(self._credit, int(self._allowance)), now_s
        count *= count >= self._block
        self._credit, self._allowance = self._credit - count, self._allowance - count
        return count

    @property
    def wait_s(self) -> float:
        """After `take`: how long until it may have more, unless samples arrive."""
        return (self._block + 1 - self._allowance) / self._rate_hz if self._credit >= self._block else STALL_S
