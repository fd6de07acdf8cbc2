"""Each counter's arrival rate, estimated from the bags seen so far."""

import math
from collections.abc import Iterable

import numpy as np

SHORTEST_EXPOSURE_S = 30.0  # keeps the very first bag from looking like a flood
PRIOR_BAGS = 0.25  # credited to every counter, so that a few bags do not decide the shares
LONG_WINDOWS = 12
STEADYING_BAGS = 4.0  # for each counter: the weight, in bags, that steady_shares gives to the longer view


class Forecast:
    """Counts each counter's bags. Older bags count less: they fade exponentially over `window_s`."""

    def __init__(self, counters: Iterable[str], window_s: float, started_s: float) -> None:
        self.window_s = window_s
        self._started_s = self._updated_s = started_s
        self._numbers = {name: number for number, name in enumerate(dict.fromkeys(counters))}
        self._counts, self._long_counts = np.zeros((2, len(self._numbers)))

    def note(self, counter: str, time_s: float) -> None:
        """Count a bag. A time in the past is fine: a restart replays them."""
        if time_s > self._updated_s:
            fading = math.exp((self._updated_s - time_s) / self.window_s)
            self._counts *= fading
            self._long_counts *= fading ** (1 / LONG_WINDOWS)
            self._updated_s = time_s
        self._started_s = min(self._started_s, time_s)
        if (number := self._numbers.get(counter)) is not None:
            faded = math.exp((time_s - self._updated_s) / self.window_s)
            self._counts[number] += faded
            self._long_counts[number] += faded ** (1 / LONG_WINDOWS)

    def total_per_s(self, now_s: float) -> float:
        exposure_s = -self.window_s * math.expm1((self._started_s - now_s) / self.window_s)
        fading = math.exp((self._updated_s - now_s) / self.window_s)
        bags: float = sum(self._counts.tolist())
        return bags * fading / max(exposure_s, min(SHORTEST_EXPOSURE_S, self.window_s))

    def rates_per_s(self, now_s: float) -> dict[str, float]:
        counts = self._counts.tolist()
        per_bag = self.total_per_s(now_s) / (sum(counts) + PRIOR_BAGS * len(counts))
        return {name: (counts[number] + PRIOR_BAGS) * per_bag for name, number in self._numbers.items()}

    def steady_shares(self) -> dict[str, float]:
        """Each counter's share of the bags. To cut noise, it blends in a much longer window, and equal shares."""
        shares = [1 / len(self._numbers)] * len(self._numbers)
        prior_bags = STEADYING_BAGS * len(shares)
        for counts in (self._long_counts.tolist(), self._counts.tolist()):
            bags = sum(counts) + prior_bags
            shares = [(count + prior_bags * share) / bags for count, share in zip(counts, shares, strict=True)]
        return dict(zip(self._numbers, shares, strict=True))
