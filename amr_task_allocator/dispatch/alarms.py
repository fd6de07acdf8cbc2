"""What needs a person now. Alarms are worked out from the state, so each ends when its cause does."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from amr_task_allocator.dispatch.assignment.allocation import Allocation
from amr_task_allocator.dispatch.assignment.fallback import WithFallback
from amr_task_allocator.dispatch.bags.delays import Delays
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.charging import Charging
from amr_task_allocator.dispatch.fleet.faults import fault_of
from amr_task_allocator.dispatch.fleet.handovers import Handovers
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.snapshot import Alarm
from amr_task_allocator.dispatch.traffic.blockages import Blockages
from amr_task_allocator.dispatch.traffic.stations import Stations
from amr_task_allocator.dispatch.traffic.traffic import Traffic

MOST_ALARMS = 100

_Found = Iterator[tuple[Code, str, str]]  # code, subject and text


class Alarms:
    def __init__(
        self,
        context: DispatchContext,
        tasks: TaskStore,
        stations: Stations,
        blockages: Blockages,
        traffic: Traffic,
        handovers: Handovers,
        allocation: Allocation,
        charging: Charging | None,
    ) -> None:
        self._context, self._tasks, self._stations, self._blockages = context, tasks, stations, blockages
        self._traffic, self._handovers, self._allocation = traffic, handovers, allocation
        self._delays = Delays(context, tasks)
        self._charging = charging
        self._since_s: dict[tuple[Code, str], float] = {}

    def raised(self) -> tuple[Alarm, ...]:
        """The gravest come first."""
        found = list(
            chain(self._robots(), self._stations_in_trouble(), self._cornered(), self._batteries(), self._bags())
        )
        delayed = self._add_delays(found)
        if len(found) > MOST_ALARMS:
            found[MOST_ALARMS:] = [(Code.MORE_ALARMS, "", f"and {len(found) - MOST_ALARMS} more")]
        now_s, before = self._context.clock.stamp_s, self._since_s
        self._since_s = since_s = {(code, subject): before.get((code, subject), now_s) for code, subject, _ in found}
        return tuple(
            Alarm(code, subject, text, since_s[code, subject], tuple(delayed.get((code, subject), ())))
            for code, subject, text in found
        )

    def _add_delays(self, found: list[tuple[Code, str, str]]) -> dict[tuple[Code, str], list[str]]:
        """Add one alarm for each cause of delay that has none yet. Returns the delayed bags by code and subject."""
        delayed: dict[tuple[Code, str], list[str]] = {}
        causes = {}
        for task, subject, cause in self._delays.overdue():
            delayed.setdefault((cause.code, subject), []).append(task.id)
            causes[cause.code, subject] = cause.text.removeprefix("waiting: ")
        known, limit_s = {(code, subject) for code, subject, _ in found}, self._context.settings.progress_alarm_s
        for (code, subject), (first, *others) in delayed.items():
            if (code, subject) not in known:
                bags = f"bag {first} and {len(others)} more have" if others else f"bag {first} has"
                found.append((code, subject, f"{bags} made no progress for {limit_s:g} s: {causes[code, subject]}"))
        return delayed

    def _robots(self) -> _Found:
        for jam in self._traffic.right_of_way.jams.pairs:
            if jam.is_overdue:
                yield Code.ROBOTS_STUCK, jam.names, jam.alarm
        for robot in self._context.fleet:
            fault, load = fault_of(self._context, robot), robot.work.load
            if robot.traffic.is_jammed and not fault:
                continue
            if load is not None and load.code is not Code.NONE:
                yield load.code, robot.name, f"bag {load.id} is {load.state.value}: {load.reason}"
            elif fault and robot.condition.in_service:
                yield fault.code, robot.name, f"{robot.name}: {fault.text}"
        if isinstance(policy := self._allocation.policy, WithFallback) and policy.problem:
            yield Code.POLICY_FAILED, self._context.settings.policy, policy.problem

    def _stations_in_trouble(self) -> _Found:
        context = self._context
        for name, blockage in self._blockages.by_station.items():
            if context.estimates.out_of_use.get(name) is (reason := blockage.reason):
                advice = "clear the way, and a robot will try it again"
                yield reason.code, name, f"{name} is {reason.text}; {advice}. {blockage.cause}"
        for passage, blocker, waiting in self._traffic.gates.blocked() if self._traffic.gates else ():
            text = f"{blocker} stands in the passage {passage}, and holds up {', '.join(waiting)}; move it out"
            yield Code.PASSAGE_BLOCKED, blocker, text
        for lane in sorted(self._handovers.mute_lanes - context.overrides.closed_stations):
            yield Code.NO_VERDICT, lane, f"{lane} gave no verdict on its last bag"
        for station in self._stations.cut_off:
            yield Code.STATION_CUT_OFF, station, f"{station} is cut off"

    def _cornered(self) -> _Found:
        """There is a parking place for every robot, until a keepout mask or a dead robot takes some away."""
        context = self._context
        targets = ((robot.mission.target_station, robot.location.occupied_spots) for robot in context.fleet)
        needed = {station for station, occupied in targets if station and station not in occupied}
        for robot in () if context.is_halted else context.fleet:
            is_busy = robot.navigator.goal or robot.mission.handover or robot.traffic.giving_way
            has_stood = context.now_s - robot.location.moved_s > context.settings.progress_timeout_s
            if has_stood and not is_busy and robot.can_drive:
                for spot in robot.location.occupied_spots:
                    if spot in needed:
                        cause = "it has no free parking place or waiting spot to move to"
                        yield Code.ROBOT_CORNERED, robot.name, f"{robot.name} blocks {spot.name}: {cause}"

    def _batteries(self) -> _Found:
        if (battery := self._context.site.battery) is None or self._charging is None:
            return
        yield from self._charging.alarms()
        for robot in self._context.fleet:
            if robot.condition.in_service:
                if robot.energy.level is not None and robot.energy.level < battery.reserve:
                    yield Code.BATTERY_LOW, robot.name, f"{robot.name}: its battery is below the reserve"
                if robot.energy.gauge_problem:
                    yield Code.BATTERY_UNKNOWN, robot.name, f"{robot.name}: {robot.energy.gauge_problem}"

    def _bags(self) -> _Found:
        tasks = self._tasks
        for bag_id, (trips, cause) in tasks.failed_trips.items():
            if trips >= self._context.settings.max_attempts:
                where = f"bag {bag_id} is still at {tasks.open[bag_id].bag.counter}"
                yield Code.TRIPS_FAILED, bag_id, f"{where} after {trips} failed trips; the last: {cause}"
        if unserved := [task for task in tasks.open.values() if task.code is Code.NO_ROBOT]:
            first, others = unserved[0], f" and {len(unserved) - 1} more are" if unserved[1:] else " is"
            yield Code.NO_ROBOT, "", f"bag {first.id}{others} {first.reason}"
        for task in tasks.failed.values():
            yield Code.BAG_FAILED, task.id, f"bag {task.id} has failed: {task.reason}"
        for task in tasks.open.values():
            if task.at_risk:
                yield Code.AT_RISK, task.id, f"bag {task.id} may miss its closing time"
