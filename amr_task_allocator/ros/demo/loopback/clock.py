"""A fast simulated clock that waits for the allocator.

On a busy machine a free-running fast clock would turn a short stall of the allocator into seconds of robot time, and
so into missed deadlines and false alarms.
"""

from __future__ import annotations

# The clock runs slowly until every robot is ready. One dead robot must not keep it slow for ever.
_LONGEST_START_S = 30.0


class PacedClock:
    def __init__(self, speedup: float, max_lead_s: float) -> None:
        """`max_lead_s` is how far the clock may run ahead of the allocator. With 0 it never waits."""
        self.now_s = 0.0
        self._speedup = speedup
        self._max_lead_s = max_lead_s
        self._allocator_s = 0.0
        self._started = False

    def hear_allocator(self, time_s: float, fleet_ready: bool) -> None:
        self._allocator_s = min(time_s, self.now_s)
        self._started = self._started or fleet_ready or self.now_s > _LONGEST_START_S

    def advance(self, wall_s: float) -> float:
        """Move on by that much wall time, and return the simulated time that passed."""
        if not self._max_lead_s:
            step_s = wall_s * self._speedup
        else:
            # Discovery takes wall time, and the allocator's deadlines count simulated time.
            rate = self._speedup if self._started else min(self._speedup, 1.0)
            step_s = max(0.0, min(wall_s * rate, self._allocator_s + self._max_lead_s - self.now_s))
        self.now_s += step_s
        return step_s
