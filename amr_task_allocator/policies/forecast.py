"""Each counter's arrival rate, estimated from the bags seen so far."""

import math
from collections.abc import Iterable

SHORTEST_EXPOSURE_S = 30.0  # keeps the very first bag from looking like a flood
PRIOR_BAGS = 0.25  # credited to every counter, so that a few bags do not decide the shares


class Forecast:
    """Counts that fade exponentially over `window_s`."""

    def __init__(self, counters: Iterable[str], window_s: float, started_s: float) -> None:
        self.window_s = window_s
        self._started_s = self._updated_s = started_s
        self._counts = dict.fromkeys(counters, 0.0)

    def note(self, counter: str, time_s: float) -> None:
        """Count a bag. A time in the past is fine: a restart replays them."""
        if time_s > self._updated_s:
            fading = math.exp((self._updated_s - time_s) / self.window_s)
            self._counts = {name: count * fading for name, count in self._counts.items()}
            self._updated_s = time_s
        self._started_s = min(self._started_s, time_s)
        if counter in self._counts:
            self._counts[counter] += math.exp((time_s - self._updated_s) / self.window_s)

    def total_per_s(self, now_s: float) -> float:
        exposure_s = -self.window_s * math.expm1((self._started_s - now_s) / self.window_s)
        fading = math.exp((self._updated_s - now_s) / self.window_s)
        return sum(self._counts.values()) * fading / max(exposure_s, min(SHORTEST_EXPOSURE_S, self.window_s))

    def rates_per_s(self, now_s: float) -> dict[str, float]:
        per_bag = self.total_per_s(now_s) / (sum(self._counts.values()) + PRIOR_BAGS * len(self._counts))
        return {name: (count + PRIOR_BAGS) * per_bag for name, count in self._counts.items()}
