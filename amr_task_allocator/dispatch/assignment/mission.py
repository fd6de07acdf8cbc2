"""What one robot is to do next."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto

from amr_task_allocator.dispatch.events import HandoverAction
from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.site.model import Spot


class StandingOrder(Enum):
    """What an operator has told a robot to do instead of its work. It follows from the OperatorOverrides."""

    HOLD = auto()
    GO = auto()
    EVACUATE = auto()


class HandoverState(Enum):
    NONE = auto()
    TIMED = auto()
    ASKING = auto()  # the station has to confirm, or to give a verdict
    OVERDUE = auto()


_H = HandoverState
HANDOVER_STATES = StateMachine(
    "robot's hand-over",
    _H.NONE,
    ([_H.NONE], "arrives at a station on a timer", _H.TIMED),
    ([_H.NONE], "arrives at a station that answers", _H.ASKING),
    ([_H.ASKING], "no answer for handover_timeout_s", _H.OVERDUE),
    ([_H.TIMED, _H.ASKING, _H.OVERDUE], "done, or broken off", _H.NONE),
)


@dataclass(eq=False, slots=True)
class Handover:
    action: HandoverAction
    station: Spot
    started_s: float
    ends_s: float | None  # None when the station has to say so
    asked_s: float = -math.inf


@dataclass(eq=False, slots=True)
class Mission:
    """Owned by Missions. Hand-overs, staging, probing and operators' orders change it through its methods.

    A robot under no order goes to its target station; without one, to the station that it probes, to its charger, or to
    its staging counter, in that order. With none of these, it parks.
    """

    order: StandingOrder | None = None
    ordered_to: Spot | None = None  # while the order is GO
    target_station: Spot | None = None  # where its next bag is loaded, screened or unloaded
    chosen_s: float = -math.inf  # when it last chose between like stations
    probe: Spot | None = None  # the blocked station that it is trying
    staging_counter: str | None = None  # by which it waits for bags
    must_park: bool = False  # before its next task
    handover_state: HandoverState = HANDOVER_STATES.initial
    handover: Handover | None = None
    displacements: int = 0  # how often its pose has left the station during this hand-over

    def obey(self, order: StandingOrder | None, spot: Spot | None) -> None:
        self.order, self.ordered_to = order, spot
        if order is not None and self.handover is None:
            self.target_station = self.staging_counter = None

    def stage_at(self, counter: str | None) -> None:
        self.staging_counter = counter

    def set_probe(self, station: Spot | None) -> None:
        self.probe = station
        if station is not None:
            self.staging_counter = None

    def set_must_park(self, must_park: bool) -> None:
        self.must_park = must_park

    def begin_handover(self, handover: Handover) -> None:
        self.handover = handover
        self._move(_H.ASKING if handover.ends_s is None else _H.TIMED)

    def mark_handover_overdue(self) -> None:
        self._move(_H.OVERDUE)

    def interrupt_handover(self, was_displaced: bool = False) -> None:
        """It begins again when the robot is next at the station."""
        self.displacements += was_displaced and self.handover is not None
        self.handover = None
        self._move(_H.NONE)

    def finish_at_station(self) -> None:
        self.interrupt_handover()
        self.target_station, self.displacements = None, 0

    def _move(self, state: HandoverState) -> None:
        self.handover_state = HANDOVER_STATES.move(self.handover_state, state)
