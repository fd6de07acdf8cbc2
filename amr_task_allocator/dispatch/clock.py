"""Time that only runs forward, made from a clock that may jump."""

JITTER_S = 1.0  # a step back this small is two clock sources racing, not a reset
JUMP_COUNTS_S = 0.5


class Clock:
    """Deadlines run on `steady_s`; what is published and stored is stamped with `stamp_s`, the driver's time."""

    def __init__(self, longest_step_s: float) -> None:
        self._longest_step_s = longest_step_s
        self._offset_s = 0.0
        self.stamp_s = self.steady_s = 0.0
        self.started = False

    def advance(self, now_s: float) -> None:
        step_s = now_s - self.stamp_s if self.started else 0.0
        self.started = True
        if -JITTER_S <= step_s < 0:
            return
        if step_s < 0:
            self._offset_s -= step_s
        elif step_s > self._longest_step_s:
            self._offset_s -= step_s - min(JUMP_COUNTS_S, self._longest_step_s)
        self.stamp_s, self.steady_s = now_s, now_s + self._offset_s

    def to_stamp_s(self, steady_s: float) -> float:
        return steady_s - self._offset_s

    def to_steady_s(self, past_stamp_s: float) -> float:
        """A stamp from the future, left by a clock that has since been reset, counts as now."""
        return min(past_stamp_s + self._offset_s, self.steady_s)
