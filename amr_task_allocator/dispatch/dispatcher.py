"""The state machine that the node, the simulator and recovery all drive: events and the time in, commands out.

It has no clock, thread, file or ROS. Each step applies the events, checks the deadlines, and then works out from
the state alone what every robot should be doing, so that no lost message can leave one forgotten.
"""

from __future__ import annotations

import math
from contextlib import AbstractContextManager, nullcontext

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.allocation import Allocation
from amr_task_allocator.dispatch.batteries import Batteries
from amr_task_allocator.dispatch.commands import Step
from amr_task_allocator.dispatch.describe import describe
from amr_task_allocator.dispatch.handovers import Handovers, HandoverTime
from amr_task_allocator.dispatch.health import Health
from amr_task_allocator.dispatch.intake import Intake
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.operators import Operators
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.recovery import restore
from amr_task_allocator.dispatch.saved import SavedState
from amr_task_allocator.dispatch.screening import note_verdict
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.dispatch.stations import Stations
from amr_task_allocator.dispatch.traffic import Traffic
from amr_task_allocator.dispatch.unserved import Unserved
from amr_task_allocator.dispatch.urgency import Urgency
from amr_task_allocator.policies.forecast import Forecast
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
    ) -> None:
        """A step forward of more than `longest_step_s` is a clock jump. The last three arguments serve simulations:
        whether robots take up room, hand-over times that vary, and a timer to run round each allocation.
        """
        self._saved = saved or SavedState()
        self._island = island = Island(costs, settings, longest_step_s, exclusive_spots)
        self._ledger = ledger = Ledger(island)
        self._positions = Positions(island)
        self._urgency = Urgency(island, ledger)
        self._intake = Intake(island, ledger, self._urgency)
        self._health = Health(island, ledger, self._positions)
        self._goals = self._health.goals
        self._handovers = Handovers(island, ledger, handover_time)
        self._stations = Stations(island, ledger)
        self._batteries = None if costs.site.battery is None else Batteries(island, ledger, costs.site.battery)
        self._operators = Operators(island, ledger, self._urgency, self._positions)
        self._traffic = Traffic(island, ledger, self._goals, self._handovers, self._positions)
        self._unserved = Unserved(island, ledger)
        self._allocation = Allocation(island, ledger, stopwatch or nullcontext())

    @property
    def costs(self) -> CostTable:
        return self._island.costs

    @property
    def settings(self) -> Settings:
        return self._island.settings

    @property
    def open_bags(self) -> int:
        return len(self._ledger.open)

    def handle(self, now_s: float, *events: ev.Event) -> Step:
        """With no events, this is a tick."""
        island = self._island
        is_first = not island.clock.started
        island.begin_step(now_s)
        if is_first:
            self._start()
        self._ledger.prune()
        for event in events:
            self._apply(event)
        for robot in island.fleet:
            self._health.watch(robot)
            if robot.handover is not None:
                self._handovers.watch(robot)
            if island.exclusive_spots:
                self._positions.update_cover(robot)
        if island.starting:
            waited = island.is_due(island.started_s + island.settings.goal_response_timeout_s)
            island.starting = not waited and not all(robot.in_touch for robot in island.fleet)
        self._stations.review()
        self._health.blockages.review()
        self._urgency.review()
        if self._batteries is not None:
            self._batteries.review()
        self._allocation.run()
        self._unserved.review()
        self._traffic.direct()
        if island.work_changed and not island.halted:
            island.wake_s = island.now_s
        return island.step

    def next_wake_s(self) -> float:
        """When something next falls due. Silence and lack of progress are found on whichever step comes."""
        return self._island.clock.to_stamp_s(self._island.wake_s)

    def snapshot(self) -> Snapshot:
        gates = self._traffic.gates
        return describe(self._island, self._ledger, self._stations.cut_off, gates.status() if gates else ())

    def workload(self) -> tuple[int, list[str]]:
        """How many robots have work, and the station of each that stands in a queue."""
        busy = [robot for robot in self._island.fleet if robot.load is not None or robot.queue]
        queueing = [robot.errand.name for robot in busy if robot.errand and robot.at and robot.at is not robot.errand]
        return len(busy), queueing

    def _start(self) -> None:
        island = self._island
        island.started_s = island.now_s
        island.forecast = Forecast(island.site.counters, island.settings.forecast_window_s, island.now_s)
        restore(self._saved, island, self._ledger, self._urgency, self._positions)
        self._saved = SavedState()
        for robot in island.fleet:
            self._goals.stop(robot)  # cancels goals left running, and shows that its action server is alive

    def _apply(self, event: ev.Event) -> None:
        match event:
            case ev.PosesSeen():
                self._positions.seen(event)
            case ev.GoalAnswered():
                self._goals.answered(event)
            case ev.Recovering():
                self._goals.recovering(event)
            case ev.GoalEnded():
                self._goals.ended(event)
            case ev.Stopped():
                self._goals.stopped(event)
            case ev.BagSubmitted():
                self._intake.submit(event.bag)
            case ev.BagAmended():
                self._intake.amend(event.bag)
            case ev.BagRefused():
                self._intake.refuse(event.id, event.reason)
            case ev.HandoverConfirmed():
                self._handovers.confirmed(event)
            case ev.VerdictGiven():
                note_verdict(self._island, self._ledger, event)
            case ev.BatteriesSeen() if self._batteries is not None:
                self._batteries.seen(event.levels)
                self._batteries.unreadable(event.unreadable)
            case ev.Order():
                self._operators.obey(event)
            case ev.FloorChanged():
                self._change_floor(event.costs)
            case ev.SettingsChanged():
                self._change_settings(event.settings)

    def _change_floor(self, costs: CostTable) -> None:
        island = self._island
        island.costs = costs
        for robot in island.fleet:
            if robot.pose is not None:
                self._positions.place(robot, robot.pose)
        island.renew_estimates(island.estimates.out_of_use)
        self._stations.survey()
        self._traffic.survey()

    def _change_settings(self, settings: Settings) -> None:
        self._island.settings = settings
        for robot in self._island.fleet:
            self._island.neighbours.move(robot, robot.pose)
        self._island.forecast.window_s = settings.forecast_window_s
        self._allocation.choose_policy()
        self._stations.survey()
