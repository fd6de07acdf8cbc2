"""The state machine that the node, the simulator and recovery all drive: events and the time in, commands out.

It has no clock, thread, file or ROS. A step has three parts:

1. Apply the events. A robot that an event changes is due, unless it only drives on. So is one with a deadline.
2. Check the due robots' health and hand-overs, then the stations, and let the policy allocate if work has changed.
3. Work out from the state alone where each due robot should be going, and send the goals that differ.

Goals follow from state, so a lost message or a restart needs no path of its own. A robot that is not due would be told
nothing new. The tests check this against a dispatcher that looks at every robot in every step.
"""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext
from copy import copy

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.alarms import Alarms
from amr_task_allocator.dispatch.assignment.allocation import Allocation
from amr_task_allocator.dispatch.assignment.missions import Missions
from amr_task_allocator.dispatch.bags.intake import Intake
from amr_task_allocator.dispatch.bags.screening import note_verdict
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.bags.unserved import Unserved
from amr_task_allocator.dispatch.bags.urgency import Urgency
from amr_task_allocator.dispatch.commands import Step
from amr_task_allocator.dispatch.context import TIME_TOLERANCE_S, DispatchContext
from amr_task_allocator.dispatch.describe import describe
from amr_task_allocator.dispatch.fleet.charging import Charging
from amr_task_allocator.dispatch.fleet.handovers import Handovers, HandoverTime
from amr_task_allocator.dispatch.fleet.health import Health
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.orders import RobotOrders
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.operators import Operators
from amr_task_allocator.dispatch.reasons import Reason
from amr_task_allocator.dispatch.recovery import restore
from amr_task_allocator.dispatch.saved import SavedState
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.dispatch.traffic.blockages import Blockages
from amr_task_allocator.dispatch.traffic.stations import Stations
from amr_task_allocator.dispatch.traffic.traffic import Traffic
from amr_task_allocator.site.costs import CostTable


class Dispatcher:
    def __init__(
        self,
        costs: CostTable,
        settings: Settings,
        saved: SavedState | None = None,
        *,
        longest_step_s: float = math.inf,
        exclusive_spots: bool = True,
        handover_time: HandoverTime | None = None,
        stopwatch: AbstractContextManager[object] | None = None,
        survives_policy_errors: bool = False,
    ) -> None:
        """
        Args:
            longest_step_s: A step forward of more than this is a jump of the clock.
            exclusive_spots: Whether robots take up room. Only simulations turn this off.
            handover_time: For simulations in which hand-over times vary.
            stopwatch: Entered round each allocation, to time it.
            survives_policy_errors: If a user's policy fails, raise an alarm and go on with the default policy.
                Otherwise `handle` raises PolicyError.
        """
        self._saved = saved or SavedState()
        self._context = context = DispatchContext(costs, settings, longest_step_s, exclusive_spots)
        self._tasks = tasks = TaskStore(context)
        self._urgency = Urgency(context, tasks)
        self._intake = Intake(context, tasks, self._urgency)
        self._unserved = Unserved(context, tasks)
        self._localisation = localisation = Localisation(context)
        self._blockages = blockages = Blockages(context, tasks)
        self._health = Health(context, tasks, localisation, blockages)
        self._navigation = self._health.navigation
        self._handovers = Handovers(context, tasks, handover_time)
        self._charging = None if costs.site.battery is None else Charging(context, tasks, costs.site.battery)
        self._stations = Stations(context, tasks, blockages)
        self._missions = Missions(context, tasks, self._stations)
        self._traffic = Traffic(context, tasks, self._missions, self._navigation, self._handovers, localisation)
        self._jams = self._traffic.right_of_way.jams
        self._allocation = Allocation(context, tasks, stopwatch or nullcontext(), survives_policy_errors)
        self._orders = RobotOrders(context, tasks, self._navigation, self._charging)
        self._operators = Operators(context, tasks, self._urgency, localisation, self._health, blockages, self._orders)
        self._alarms = Alarms(
            context, tasks, self._stations, blockages, self._traffic, self._handovers, self._allocation, self._charging
        )
        self._busy: set[Robot] = set()
        self._queueing: dict[Robot, str] = {}

    @property
    def costs(self) -> CostTable:
        return self._context.costs

    @property
    def settings(self) -> Settings:
        return self._context.settings

    @property
    def open_bags(self) -> int:
        return len(self._tasks.open)

    def handle(self, now_s: float, *events: ev.Event) -> Step:
        """With no events, this is a tick."""
        context, agenda = self._context, self._context.agenda
        is_first = not context.clock.started
        context.begin_step(now_s)
        if is_first:
            self._start()
        self._tasks.prune()
        for event in events:
            self._apply(event)
        for robot in agenda.moved - agenda.due:
            if not (self._navigation.is_cruising(robot) and self._traffic.is_unaffected_by(robot)):
                agenda.mark(robot)
        silent = self._localisation.newly_silent()
        agenda.include(silent)
        agenda.end_of_events()
        for robot in agenda.each_due():
            self._health.watch(robot, robot in silent)
            if robot.mission.handover is not None:
                self._handovers.watch(robot)
            if context.exclusive_spots:
                self._localisation.update_occupied_spots(robot)
        watched = agenda.due.copy()
        if context.is_starting:
            context.review_start()
        self._orders.review()
        self._stations.review()
        self._blockages.review()
        self._urgency.review()
        if self._charging is not None:
            self._charging.review()
        self._allocation.run()
        self._unserved.review()
        self._traffic.direct()
        for robot in watched | agenda.changed:
            self._schedule(robot)
            self._note_workload(robot)
        self._allocation.bidders.note_changes()
        return context.step

    def next_wake_s(self) -> float:
        """When something next falls due. Silence and lack of progress are found on whichever step comes."""
        context = self._context
        wake_s = min(
            context.agenda.next_wake_s(),
            context.starts_by_s,
            self._allocation.wake_s,
            self._blockages.wake_s,
            self._urgency.wake_s,
            self._unserved.wake_s,
            self._traffic.right_of_way.wake_s,
            self._jams.wake_s if self._jams.pairs else math.inf,
        )
        return context.clock.to_stamp_s(wake_s)

    def snapshot(self) -> Snapshot:
        passages = self._traffic.gates.status() if self._traffic.gates else ()
        return describe(self._context, self._tasks, self._stations.cut_off, passages, self._alarms.raised())

    def saved(self) -> SavedState:
        """A copy of what a restart would keep, once there has been a step."""
        poses = {robot.name: robot.location.pose for robot in self._context.fleet if robot.location.pose is not None}
        tasks = sorted(map(copy, self._tasks.remembered()), key=lambda task: task.arrived_s)
        return SavedState(tasks, poses, self._context.overrides)

    def workload(self) -> tuple[int, list[str]]:
        """How many robots have work, and the station of each that stands in a queue."""
        return len(self._busy), list(self._queueing.values())

    def _schedule(self, robot: Robot) -> None:
        """Have the robot be due again at its next deadline."""
        navigation, now_s, wake_s = self._navigation, self._context.now_s, math.inf
        check_s = min(navigation.check_s(robot), self._missions.check_s(robot))
        for time_s in (navigation.wake_s(robot), self._health.wake_s(robot), self._handovers.wake_s(robot)):
            if time_s <= now_s + TIME_TOLERANCE_S:  # it has passed, and now the robot's next pose is awaited
                check_s = now_s
            elif time_s < wake_s:
                wake_s = time_s
        self._context.agenda.schedule(robot, wake_s, check_s)

    def _note_workload(self, robot: Robot) -> None:
        self._queueing.pop(robot, None)
        if not robot.has_work:
            self._busy.discard(robot)
            return
        self._busy.add(robot)
        station, at = robot.mission.target_station, robot.location.at
        if station is not None and at is not None and at is not station:
            self._queueing[robot] = station.name

    def _start(self) -> None:
        self._context.start()
        restore(self._saved, self._context, self._tasks, self._urgency, self._localisation, self._health)
        self._saved = SavedState()
        for robot in self._context.fleet:
            self._navigation.stop(robot)  # cancels goals left running, and shows that its action server is alive

    def _apply(self, event: ev.Event) -> None:
        match event:
            case ev.PosesSeen():
                self._localisation.hear(event)
            case ev.GoalAnswered() | ev.Recovering() | ev.GoalEnded():
                self._navigation.hear(event)
            case ev.Stopped():
                self._navigation.hear_stopped(event)
            case ev.BagSubmitted() | ev.BagAmended():
                self._intake.hear(event)
            case ev.OperatorCommand() if event.booking is not None:
                self._intake.delete(event.target, event.booking)
            case ev.BagRefused():
                self._intake.refuse(event.id, Reason(event.code, event.reason))
            case ev.HandoverConfirmed():
                self._handovers.hear(event)
            case ev.VerdictGiven():
                note_verdict(self._context, self._tasks, event)
            case ev.BatteriesSeen() if self._charging is not None:
                self._charging.hear(event)
            case ev.OperatorCommand():
                self._operators.obey(event)
                if event.verb is ev.OperatorAction.OPEN and self._charging is not None:
                    self._charging.chargers.forget(event.target)
            case ev.FloorChanged():
                self._change_floor(event.costs)
            case ev.SettingsChanged():
                self._context.change_settings(event.settings)
                self._allocation.choose_policy()
                self._stations.survey()

    def _change_floor(self, costs: CostTable) -> None:
        context = self._context
        context.change_floor(costs)
        for robot in context.fleet:
            if robot.location.pose is not None:
                self._localisation.place(robot, robot.location.pose)
        self._stations.survey()
        self._traffic.survey()
