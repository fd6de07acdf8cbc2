"""What a battery gauge's readings are worth: it may jump, stick or count in coarse steps, and the battery may age."""

from __future__ import annotations

import math
from dataclasses import dataclass

from amr_task_allocator.site.model import BatteryModel

JUMP = 0.15
JUMPS_BACK_WITHIN_S = 60.0
JUMPY_FOR_S = 600.0
JUMP_HOLDS_S = 15.0  # before a jumpy gauge's next jump is believed
COARSEST_PERCENT = 25
UNSEEN_FROM = 0.02  # less drain than this between two readings is left to the plans' margin
STUCK_BEYOND = 0.1  # over two steps
WEAR_SAMPLE = 0.05
MOST_WEAR = 5.0


@dataclass(eq=False, slots=True)
class Gauge:
    """Levels, and changes of level, are shares of a full battery."""

    reading: float  # the last that was believed
    step: float  # the least change that it shows
    highest: float
    updated_s: float
    claim: float  # the newest reading
    drained: float = 0.0  # by reckoning, since the reading last changed
    wear: float = 1.0  # the true drain on the move, over the site's figure
    is_stuck: bool = False
    jumped_s: float = -math.inf
    _jumpy_until_s: float = -math.inf
    _disputed_s: float = 0.0
    _changed_s: float = -math.inf
    _driven_s: float = 0.0  # since the reading last changed
    _fallen: float = 0.0  # on recent drives
    _expected: float = 0.0  # on the same drives

    @classmethod
    def first(cls, reading: float, now_s: float) -> Gauge:
        """Until it changes, a round reading may be that of a coarse gauge."""
        step = min(math.gcd(round(100 * reading), 100), COARSEST_PERCENT) / 100
        return cls(reading, step, reading, now_s, reading)

    @property
    def level(self) -> float:
        """The reading, less the drain that it has yet to show."""
        return max(0.0, self.reading - self.drained) if self.drained > UNSEEN_FROM else self.reading

    def advance(self, now_s: float, battery: BatteryModel, is_driving: bool, is_plugged_in: bool) -> None:
        elapsed_s, self.updated_s = now_s - self.updated_s, now_s
        if is_driving:
            self._driven_s += elapsed_s
            self.drained += self.wear * elapsed_s / battery.driving_s
        elif not is_plugged_in:
            self.drained += elapsed_s / battery.standing_s
        elif self.is_stuck or self.reading + self.step > 1:  # it cannot show a gain, so assume a slow one
            self.drained = max(0.0, self.drained - elapsed_s / battery.charge_s / 2)
        self.is_stuck |= self.drained > 2 * self.step + STUCK_BEYOND
        self._disputed_s = max(0.0, self._disputed_s + (elapsed_s if self._is_jump(self.claim) else -elapsed_s))
        if self._disputed_s > JUMP_HOLDS_S:
            self._believe(self.claim, battery)

    def read(self, reading: float, battery: BatteryModel) -> None:
        """Call `advance` first. A jump is believed at once, unless the gauge has lately jumped to and fro."""
        now_s, self.claim = self.updated_s, reading
        if self._is_jump(reading):
            was_jumpy = now_s < self._jumpy_until_s
            if was_jumpy or now_s < self.jumped_s + JUMPS_BACK_WITHIN_S:
                self._jumpy_until_s = now_s + JUMPY_FOR_S
            if was_jumpy:
                return
        if reading != self.reading:
            self._believe(reading, battery)

    def _is_jump(self, reading: float) -> bool:
        return abs(reading - self.reading) > max(JUMP, 1.1 * self.step)

    def _believe(self, reading: float, battery: BatteryModel) -> None:
        now_s, fall = self.updated_s, self.reading - reading
        if self._is_jump(reading):
            self.jumped_s, self.highest = now_s, reading
        elif not self.is_stuck and 2 * self._driven_s > now_s - self._changed_s:
            self._learn_wear(fall, self._driven_s / battery.driving_s)
        self.step, self.highest = min(self.step, abs(fall) or 1.0), max(self.highest, reading)
        self.reading, self._changed_s, self.is_stuck = reading, now_s, False
        self.drained = self._driven_s = self._disputed_s = 0.0

    def _learn_wear(self, fall: float, expected: float) -> None:
        self._fallen, self._expected = self._fallen + fall, self._expected + expected
        if max(self._fallen, self._expected) >= WEAR_SAMPLE:
            self.wear = min(max(1.0, self._fallen / self._expected), MOST_WEAR)
        if self._expected > 4 * WEAR_SAMPLE:  # old drives count for less and less
            self._fallen, self._expected = self._fallen / 2, self._expected / 2
