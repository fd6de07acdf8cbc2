"""Each counter's arrival rate, estimated from the bags seen so far."""

import math
from collections.abc import Iterable

SHORTEST_EXPOSURE_S = 30.0  # keeps the very first bag from looking like a flood
PRIOR_BAGS = 0.25  # credited to every counter, so that a few bags do not decide the shares
LONG_WINDOWS = 12
STEADYING_BAGS = 4.0  # a counter


class Forecast:
    """Counts that fade exponentially over `window_s`."""

    def __init__(self, counters: Iterable[str], window_s: float, started_s: float) -> None:
        self.window_s = window_s
        self._started_s = self._updated_s = started_s
        self._counts = dict.fromkeys(counters, 0.0)
        self._long_counts = dict(self._counts)

    def note(self, counter: str, time_s: float) -> None:
        """Count a bag. A time in the past is fine: a restart replays them."""
        if time_s > self._updated_s:
            fading = math.exp((self._updated_s - time_s) / self.window_s)
            self._counts = {name: count * fading for name, count in self._counts.items()}
            long_fading = fading ** (1 / LONG_WINDOWS)
            self._long_counts = {name: count * long_fading for name, count in self._long_counts.items()}
            self._updated_s = time_s
        self._started_s = min(self._started_s, time_s)
        if counter in self._counts:
            faded = math.exp((time_s - self._updated_s) / self.window_s)
            self._counts[counter] += faded
            self._long_counts[counter] += faded ** (1 / LONG_WINDOWS)

    def total_per_s(self, now_s: float) -> float:
        exposure_s = -self.window_s * math.expm1((self._started_s - now_s) / self.window_s)
        fading = math.exp((self._updated_s - now_s) / self.window_s)
        return sum(self._counts.values()) * fading / max(exposure_s, min(SHORTEST_EXPOSURE_S, self.window_s))

    def rates_per_s(self, now_s: float) -> dict[str, float]:
        per_bag = self.total_per_s(now_s) / (sum(self._counts.values()) + PRIOR_BAGS * len(self._counts))
        return {name: (count + PRIOR_BAGS) * per_bag for name, count in self._counts.items()}

    def steady_shares(self) -> dict[str, float]:
        """The recent counts, drawn towards those of a much longer window, which are drawn towards equal shares."""
        shares = dict.fromkeys(self._counts, 1 / len(self._counts))
        prior_bags = STEADYING_BAGS * len(shares)
        for counts in (self._long_counts, self._counts):
            bags = sum(counts.values()) + prior_bags
            shares = {name: (counts[name] + prior_bags * share) / bags for name, share in shares.items()}
        return shares
