"""One robot's battery."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from amr_task_allocator.dispatch.fleet.gauge import Gauge
from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.site.model import BatteryModel, Spot

PLAN_MARGIN = 1.25  # queues and detours make a trip longer than its estimate
FULL = 0.98


class EnergyState(Enum):
    UNKNOWN = auto()  # as on a site without batteries
    OK = auto()
    LOW = auto()  # it must charge, and waits for a charger
    CHARGING = auto()  # it must charge, and has a charger
    TOPPING_UP = auto()  # it has a charger while the fleet can spare it


_E = EnergyState
ENERGY_STATES = StateMachine(
    "robot's battery",
    _E.UNKNOWN,
    ([_E.UNKNOWN], "a reading", _E.OK),
    ([_E.OK], "too low for the longest trip", _E.LOW),
    ([_E.TOPPING_UP], "too low for the longest trip", _E.CHARGING),
    ([_E.LOW], "gets a charger", _E.CHARGING),
    ([_E.CHARGING], "loses its charger", _E.LOW),
    ([_E.CHARGING], "has gained enough", _E.TOPPING_UP),
    ([_E.LOW], "has gained enough", _E.OK),
    ([_E.OK], "the fleet can spare it", _E.TOPPING_UP),
    ([_E.TOPPING_UP], "full, or needed", _E.OK),
    ([_E.OK, _E.LOW, _E.CHARGING, _E.TOPPING_UP], "no reading", _E.UNKNOWN),
)
_STATE_FOR = {(False, False): _E.OK, (True, False): _E.LOW, (True, True): _E.CHARGING, (False, True): _E.TOPPING_UP}
_LOW_STATES = (_E.LOW, _E.CHARGING)


@dataclass(eq=False, slots=True)
class Energy:
    """Owned by Charging."""

    charge_state: EnergyState = ENERGY_STATES.initial
    gauge: Gauge | None = None
    full_level: float = FULL  # where it last stopped filling
    charger: Spot | None = None
    unread_s: float = 0.0  # spent driving or charging since the last reading
    gauge_problem: str = ""
    must_fill: bool = False  # an operator has sent it to charge, and it is not yet full

    @property
    def level(self) -> float | None:
        """What its gauge reads, from 0 to 1."""
        return None if self.gauge is None else self.gauge.reading

    @property
    def wear(self) -> float:
        """How much faster than stated it drains, if that is more than the margin allows for."""
        return 1.0 if self.gauge is None or self.gauge.wear < PLAN_MARGIN else self.gauge.wear

    @property
    def is_low(self) -> bool:
        return self.charge_state in _LOW_STATES

    def range_s(self, battery: BatteryModel) -> float:
        """The work that the robot may still take on, all of it counted as driving. Negative without a reading."""
        level = 0.0 if self.gauge is None else self.gauge.level
        return (level - battery.reserve) * battery.driving_s / self.wear / PLAN_MARGIN

    def set_gauge(self, gauge: Gauge | None) -> None:
        self.gauge = gauge
        if gauge is None:
            self.charger = None
        self.set_low(self.is_low)

    def set_charger(self, charger: Spot | None) -> None:
        self.charger = charger
        self.set_low(self.is_low)

    def set_low(self, is_low: bool) -> None:
        state = _E.UNKNOWN if self.gauge is None else _STATE_FOR[is_low, self.charger is not None]
        self.charge_state = ENERGY_STATES.move(self.charge_state, state)
