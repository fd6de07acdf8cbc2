"""Operators' orders for single robots, and evacuation. Each robot's part follows from the stored orders."""

from __future__ import annotations

from amr_task_allocator.dispatch.assignment.mission import StandingOrder
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.commands import Answer
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.charging import Charging
from amr_task_allocator.dispatch.fleet.navigation import Navigation
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.site.model import Spot, SpotKind

_REASONS = {
    StandingOrder.HOLD: Reason(Code.ROBOT_HELD, "it is held"),
    StandingOrder.GO: Reason(Code.ROBOT_HELD, "it was sent away"),
    StandingOrder.EVACUATE: Reason(Code.FLEET_STOPPED, "the floor is evacuated"),
}


class RobotOrders:
    def __init__(
        self, context: DispatchContext, tasks: TaskStore, navigation: Navigation, charging: Charging | None
    ) -> None:
        self._context, self._tasks, self._navigation, self._charging = context, tasks, navigation, charging
        self._under_orders: set[Robot] = set()
        self._filling: set[Robot] = set()  # Charging has been told of their orders

    def hold(self, robot: Robot) -> Answer:
        self._store(robot, is_held=True)
        when = " after its hand-over" if robot.mission.handover else ""
        return Answer(True, f"{robot.name} is held{when}, until `release {robot.name}`")

    def release(self, robot: Robot) -> Answer:
        self._store(robot)
        still = "" if robot.condition.in_service else f", but is out of service until `restore {robot.name}`"
        return Answer(True, f"{robot.name} is released{still}")

    def send(self, robot: Robot, name: str) -> Answer:
        if (spot := self._context.site.spots.get(name)) is None:
            return Answer(False, f"the site has no spot {name!r}")
        if problem := self._why_not_send(robot, spot):
            return Answer(False, problem)
        self._store(robot, spot=spot)
        return Answer(True, f"{robot.name} goes to {name}, and stays there until `release {robot.name}`")

    def charge(self, robot: Robot) -> Answer:
        context = self._context
        if self._charging is None:
            return Answer(False, "the site file has no battery")
        if robot.mission.order is not None or robot.name in context.overrides.held_robots:
            return Answer(False, f"{robot.name} is under another order; `release`, `restore` or `resume` first")
        if not self._charging.insist(robot):
            return Answer(False, f"{robot.name} has no battery level, or no charger within its reach")
        self._filling.add(robot)
        context.override(charging_robots=context.overrides.charging_robots | {robot.name})
        when = "" if robot.work.load is None else f" once done with bag {robot.work.load.id}"
        return Answer(True, f"{robot.name} goes to charge{when}, until it is full")

    def _why_not_send(self, robot: Robot, spot: Spot) -> str:
        context, pose = self._context, robot.location.pose
        if context.overrides.evacuated:
            return "the floor is evacuated; `resume` first"
        if pose is None or not robot.is_online:
            return f"{robot.name} is not answering, or its position is not known"
        if robot.is_handing_over:
            return f"{robot.name} is handing over a bag; try again when it has finished"
        if context.costs.floor.route(pose, spot.pose) is None:
            return f"{robot.name} has no route to {spot.name}"
        for other in context.fleet:
            # A working robot leaves a station by itself, but not a parking place.
            stays = spot in other.spots_held() and (not spot.is_station or other.mission.order is not None)
            if other is not robot and (stays or (other.name, spot.name) in context.overrides.sent_robots):
                return f"{spot.name} is taken by {other.name}"
        return ""

    def _store(self, robot: Robot, is_held: bool = False, spot: Spot | None = None) -> None:
        overrides, name = self._context.overrides, robot.name
        sent = {pair for pair in overrides.sent_robots if pair[0] != name} | ({(name, spot.name)} if spot else set())
        self._context.override(
            held_robots=overrides.held_robots | {name} if is_held else overrides.held_robots - {name},
            sent_robots=frozenset(sent),
            stowed_robots=overrides.stowed_robots - {name} if spot else overrides.stowed_robots,
        )
        self._context.agenda.mark(robot)

    def review(self) -> None:
        context, overrides = self._context, self._context.overrides
        for name in sorted(overrides.charging_robots):
            self._review_charge(context.robots[name])
        has_orders = overrides.held_robots or overrides.sent_robots or overrides.withdrawn_robots or overrides.evacuated
        if has_orders or self._under_orders:
            for robot in context.agenda.each_due():
                self._note_arrival(robot)
                self._apply(robot, *self._order_for(robot))

    def _review_charge(self, robot: Robot) -> None:
        context = self._context
        if robot not in self._filling:  # the order is from before a restart
            if self._charging is not None and self._charging.insist(robot):
                self._filling.add(robot)
        elif not robot.energy.must_fill:
            self._filling.remove(robot)
            context.override(charging_robots=context.overrides.charging_robots - {robot.name})

    def _note_arrival(self, robot: Robot) -> None:
        context, at, stowed = self._context, robot.location.at, self._context.overrides.stowed_robots
        if at is None:
            return
        is_done = at.kind is SpotKind.PARKING and not robot.condition.in_service and robot.work.load is None
        if (spot := self._spot_for(robot)) is at:
            self._store(robot, is_held=True)
        elif is_done and spot is None and robot.name not in stowed:
            context.override(stowed_robots=stowed | {robot.name})

    def _spot_for(self, robot: Robot) -> Spot | None:
        names = (spot for name, spot in self._context.overrides.sent_robots if name == robot.name)
        return self._context.site.spots.get(next(names, ""))

    def _order_for(self, robot: Robot) -> tuple[StandingOrder | None, Spot | None]:
        """A held robot stays even in an evacuation, because someone may be working on it."""
        overrides = self._context.overrides
        if robot.name in overrides.held_robots or robot.name in overrides.stowed_robots:
            return StandingOrder.HOLD, None
        if robot.is_handing_over:  # the bag may be half across
            return None, None
        if overrides.evacuated:
            return StandingOrder.EVACUATE, None
        spot = self._spot_for(robot)
        return None if spot is None else StandingOrder.GO, spot

    def _apply(self, robot: Robot, order: StandingOrder | None, spot: Spot | None) -> None:
        mission, load = robot.mission, robot.work.load
        if order is not mission.order or spot is not mission.ordered_to:
            self._context.agenda.mark(robot)
            self._context.agenda.request_round()
        mission.obey(order, spot)
        if order is None:
            self._under_orders.discard(robot)
            return
        self._under_orders.add(robot)
        robot.energy.set_charger(None)
        robot.traffic.leave_queue()
        self._tasks.unassign_queue(robot, _REASONS[order])
        if load is not None and mission.handover is None:
            self._tasks.explain(load, _REASONS[order].after(f"waiting aboard {robot.name}: "))
        if order is StandingOrder.HOLD and robot.navigator.goal is not None:
            self._navigation.stop(robot)
