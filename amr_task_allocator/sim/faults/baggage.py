"""Tracks where each bag really is, and plays the stations. The allocator's claims are checked against this."""

from __future__ import annotations

from collections.abc import Mapping

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import AskStation
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.sim.faults.network import Network
from amr_task_allocator.sim.faults.scenario import Scenario
from amr_task_allocator.site.model import Pose, SpotKind

BY_HAND = "a person's hands"


class Violation(Exception):
    """The allocator broke one of its guarantees."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise Violation(message)


class Baggage:
    def __init__(self, scenario: Scenario, network: Network, poses: Mapping[str, Pose]) -> None:
        self._scenario, self._site, self._network, self._poses = scenario, scenario.hall.site, network, poses
        self._counters = {arrival.bag.id: arrival.bag.counter for arrival in scenario.arrivals}
        self.whereabouts = dict(self._counters)  # a station, a robot, or BY_HAND
        self._screened: set[str] = set()
        self._cleared: set[str] = set()

    def note_record(self, task: Task, before: Task | None) -> None:
        """A station on a timer acts when the journal says that its hand-over has begun."""
        spots, robot = self._site.spots, task.robot or ""
        if task.reached_s is not None and (before is None or before.reached_s is None):
            self._require_at(robot, task.bag.counter)
            if not spots[task.bag.counter].confirms:
                self._load(task.id, robot)
        if task.screened_s is not None and (before is None or before.screened_s is None):
            self._require_at(robot, *self._site.lanes)
            self._screened.add(task.id)
        if task.unloading_at is not None and (before is None or before.unloading_at is None):
            self._require_at(robot, task.unloading_at)
            if not spots[task.unloading_at].confirms:
                self._unload(task.id, robot, task.unloading_at)
        self._check_claim(task)

    def ask(self, now_s: float, ask: AskStation) -> None:
        self._require_at(ask.robot, ask.station)
        reply: ev.Event = ev.HandoverConfirmed(ask.station, ask.id, ask.action)
        if ask.action is ev.HandoverAction.SCREEN:
            require(self.whereabouts[ask.id] == ask.robot, f"bag {ask.id} is screened but not aboard {ask.robot}")
            reply = ev.VerdictGiven(ask.id, is_cleared := ask.id not in self._scenario.suspect_bags)
            if is_cleared:
                self._cleared.add(ask.id)
        elif ask.action is ev.HandoverAction.LOAD and self.whereabouts[ask.id] != ask.robot:
            self._load(ask.id, ask.robot)
        elif ask.action is ev.HandoverAction.UNLOAD and self.whereabouts[ask.id] != ask.station:
            self._unload(ask.id, ask.robot, ask.station)
        self._network.send(now_s, reply)

    def handle_by_hand(self, bag_id: str, resolution: ev.Resolution) -> None:
        self.whereabouts[bag_id] = self._counters[bag_id] if resolution is ev.Resolution.RETRY else BY_HAND
        self._screened.discard(bag_id)
        self._cleared.discard(bag_id)
        # A person takes longer than any message.
        self._network.drop(lambda event: isinstance(event, ev.HandoverConfirmed) and event.id == bag_id)

    def _load(self, bag_id: str, robot: str) -> None:
        place = self.whereabouts[bag_id]
        require(place == self._counters[bag_id], f"bag {bag_id} is fetched twice: {robot} wants it, {place} has it")
        require(robot not in self.whereabouts.values(), f"{robot} is given bag {bag_id} with another aboard")
        self.whereabouts[bag_id] = robot

    def _unload(self, bag_id: str, robot: str, station: str) -> None:
        require(self.whereabouts[bag_id] == robot, f"{robot} unloads bag {bag_id}, which it does not carry")
        if self._site.spots[station].kind is SpotKind.PORT:
            require(not self._site.lanes or bag_id in self._screened, f"bag {bag_id} reaches {station} unscreened")
            is_cleared = not self._site.screening.verdicts or bag_id in self._cleared
            require(is_cleared, f"bag {bag_id} reaches {station} without being cleared")
        self.whereabouts[bag_id] = station

    def _require_at(self, robot: str, *stations: str) -> None:
        off_m = min(self._poses[robot].distance_m(self._site.spots[station].pose) for station in stations)
        require(off_m <= 1.0, f"a hand-over at {' or '.join(stations)} while {robot} is {off_m:.1f} m away")

    def _check_claim(self, task: Task) -> None:
        place, counter = self.whereabouts[task.id], task.bag.counter
        inspection = tuple(self._site.of_kind(SpotKind.INSPECTION))
        in_transit = (task.robot, task.unloading_at, counter if task.picked_up_s is None else None)
        possible: tuple[str | None, ...] = {
            TaskState.ACCEPTED: (counter,),
            TaskState.FAILED: (counter,),
            TaskState.DELIVERED: (task.bag.port, BY_HAND),
            TaskState.DIVERTED: inspection,
            TaskState.CANCELLED: (counter, BY_HAND, *inspection),
        }.get(task.state, in_transit)
        require(place in possible, f"bag {task.id} is said to be {task.state.value} ({task.robot}), but {place} has it")
