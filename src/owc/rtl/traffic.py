"""When a testbench pauses, stalls and resets. Both testbenches follow it clock for clock."""

import random

from pydantic import Field

from owc._base.model import Model

PATTERN_CLOCKS = 4093
"""A prime, so that a pattern does not repeat in step with symbols or blocks."""
IDLE_CLOCKS, IDLE_STEP = 16, 256
"""After so many clocks of silence, `ready` changes only once in so many, and cocotb can sleep."""
MOST_TIMEOUTS = 3
_LONG_PAUSE, _LONG_SHARE = 64, 0.02


class Traffic(Model):
    """The table `[traffic]`."""

    seed: int = Field(1, ge=0)
    gaps: float = Field(0.2, ge=0, le=0.95, description="The share of clocks in which no word is offered.")
    back_pressure: float = Field(0.2, ge=0, le=0.95, description="The share in which ready is low.")
    back_to_back: bool = Field(True, description="Offer a frame before the last one has come out.")
    reset_every: int = Field(7, ge=0, description="Reset after every so many frames.")
    interrupt_every: int = Field(5, ge=0, description="Reset within the first frame, and every so many on.")
    reset_clocks: int = Field(4, ge=1, le=10**6)
    timeout: int = Field(250_000, ge=1, le=10**9, description="Clocks without a transfer that are a hang.")
    drain: int = Field(100, ge=1, le=10**9, description="Clocks to watch for surplus output.")

    def generator(self, purpose: object) -> random.Random:
        """Random numbers that depend on the seed and the purpose alone."""
        return random.Random(f"{self.seed} {purpose}")

    def pattern(self, port: str, share: float) -> list[bool]:
        """For each clock, whether a port may be high. A few pauses are long, so that FIFOs fill and empty."""
        generator, clocks, owed = self.generator(port), list[bool](), 0.0
        while len(clocks) < PATTERN_CLOCKS:
            pause = generator.randint(1, _LONG_PAUSE if generator.random() < _LONG_SHARE else 3)
            owed += pause * (1 - share) / share * generator.expovariate(1) if share else PATTERN_CLOCKS
            run = int(min(owed, PATTERN_CLOCKS))
            clocks += [True] * run + [False] * pause
            owed -= run
        return clocks[:PATTERN_CLOCKS]
