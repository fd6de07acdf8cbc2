"""Operators' orders. Each is answered, and one that cannot be carried out changes nothing."""

from __future__ import annotations

from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.bags.urgency import Urgency
from amr_task_allocator.dispatch.commands import Answer
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import OperatorAction, OperatorCommand, Resolution
from amr_task_allocator.dispatch.fleet.health import Health
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.orders import RobotOrders
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import Code, Reason
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.dispatch.traffic.blockages import Blockages


class Operators:
    def __init__(
        self,
        context: DispatchContext,
        tasks: TaskStore,
        urgency: Urgency,
        localisation: Localisation,
        health: Health,
        blockages: Blockages,
        orders: RobotOrders,
    ) -> None:
        self._context, self._tasks, self._urgency = context, tasks, urgency
        self._localisation, self._health, self._blockages = localisation, health, blockages
        self._orders = orders
        self._robot_orders = {
            OperatorAction.WITHDRAW: self._withdraw,
            OperatorAction.RESTORE: self._restore,
            OperatorAction.TOWED: self._tow,
            OperatorAction.HOLD: orders.hold,
            OperatorAction.RELEASE: orders.release,
            OperatorAction.CHARGE: orders.charge,
        }

    def obey(self, order: OperatorCommand) -> None:
        context, action = self._context, order.verb
        if action in (OperatorAction.CANCEL, OperatorAction.RESOLVE):
            answer = self._about_bag(order)
        elif action in self._robot_orders or action is OperatorAction.SEND:
            answer = self._about_robot(order)
        elif action in (OperatorAction.CLOSE, OperatorAction.OPEN):
            answer = self._about_station(action, order.target)
        else:
            answer = self._about_fleet(action)
        context.emit(answer)
        if answer.ok:
            context.inform(f"operator: {answer.message}")

    def _about_bag(self, order: OperatorCommand) -> Answer:
        task = self._tasks.find(order.target)
        if task is None:
            return Answer(False, f"there is no bag {order.target!r}")
        if order.verb is OperatorAction.CANCEL:
            return self._cancel(task)
        if order.resolution is None:
            return Answer(False, f"say what became of the bag: {', '.join(choice.value for choice in Resolution)}")
        return self._resolve(task, order.resolution)

    def _cancel(self, task: Task) -> Answer:
        if task.state in FINAL_STATES:
            return Answer(task.state is TaskState.CANCELLED, f"bag {task.id} is already {task.state.value}")
        if task.reached_s is None:
            self._tasks.end(task, TaskState.CANCELLED, Reason(Code.LEFT_AT_COUNTER, f"left at {task.bag.counter}"))
            return Answer(True, f"bag {task.id} is cancelled, and stays at {task.bag.counter}")
        if task.unloading_at not in (None, task.bag.counter) and not task.recalled:
            return Answer(False, f"bag {task.id} is already being unloaded at {task.unloading_at}")
        self._tasks.update(task, recalled=True, deleted=False)
        return Answer(True, f"bag {task.id} is aboard {task.robot}, and is cancelled once that has handed it back")

    def _resolve(self, task: Task, resolution: Resolution) -> Answer:
        site, tasks, is_retry = self._context.site, self._tasks, resolution is Resolution.RETRY
        is_aboard = task.id in tasks.open and task.reached_s is not None
        is_held_up = is_aboard and (task.code is not Code.NONE or self._context.overrides.paused)
        may_return = is_retry and task.state in (TaskState.CANCELLED, TaskState.DIVERTED)
        if not (is_held_up or may_return or task.state is TaskState.FAILED):
            return Answer(False, f"bag {task.id} is {task.state.value}, and needs no resolving")
        if is_retry and not (task.bag.counter in site.counters and task.bag.port in site.ports):
            return Answer(False, f"the site no longer has {task.bag.counter} or {task.bag.port}")
        if task.id not in tasks.open:
            tasks.reopen(task)
        if resolution is Resolution.DELIVERED:
            tasks.end(task, TaskState.DELIVERED, Reason(Code.DELIVERED_BY_HAND, "delivered by hand"))
        elif resolution is Resolution.REMOVED:
            tasks.end(task, TaskState.CANCELLED, Reason(Code.REMOVED_BY_HAND, "removed by hand"))
        else:
            tasks.reset(task)
            self._urgency.rank(task)
            tasks.add_pending(task, Reason(Code.PUT_BACK, f"put back at {task.bag.counter} by hand"))
        return Answer(True, f"bag {task.id} is now {task.state.value}")

    def _about_fleet(self, action: OperatorAction) -> Answer:
        context = self._context
        if action is OperatorAction.RELOAD:
            return Answer(False, "there is no site file to reload")
        if action is OperatorAction.PAUSE:
            context.override(paused=True)
            return Answer(True, "the fleet is paused")
        context.override(paused=False, evacuated=action is OperatorAction.EVACUATE)
        context.agenda.mark_all()
        if action is OperatorAction.RESUME:
            return Answer(True, "the fleet is running")
        cannot = [
            robot.name for robot in context.fleet if robot.name in context.overrides.held_robots or not robot.is_online
        ]
        but = f"; held or out of touch, and so staying: {', '.join(cannot)}" if cannot else ""
        return Answer(True, f"robots finish their hand-overs and park, until `resume`{but}")

    def _about_robot(self, order: OperatorCommand) -> Answer:
        if (robot := self._context.robots.get(order.target)) is None:
            return Answer(False, f"the site has no robot {order.target!r}")
        if order.verb is OperatorAction.SEND:
            return self._orders.send(robot, order.spot)
        return self._robot_orders[order.verb](robot)

    def _withdraw(self, robot: Robot) -> Answer:
        self._health.set_in_service(robot, False)
        self._context.override(withdrawn_robots=self._context.overrides.withdrawn_robots | {robot.name})
        self._tasks.unassign_queue(robot, Reason(Code.ROBOT_WITHDRAWN, "it is out of service"))
        when = "" if robot.work.load is None else f" once done with bag {robot.work.load.id}"
        return Answer(True, f"{robot.name} is out of service{when}")

    def _restore(self, robot: Robot) -> Answer:
        self._health.set_in_service(robot, True)
        withdrawn, stowed = self._context.overrides.withdrawn_robots, self._context.overrides.stowed_robots
        self._context.override(withdrawn_robots=withdrawn - {robot.name}, stowed_robots=stowed - {robot.name})
        pose = self._localisation.accept_claim(robot)
        where = "" if pose is None else f", and is taken to be at ({pose.x:.1f}, {pose.y:.1f})"
        return Answer(True, f"{robot.name} is in service{where}")

    def _tow(self, robot: Robot) -> Answer:
        if not robot.location.is_silent:
            return Answer(False, f"{robot.name} still reports its position")
        self._localisation.tow(robot)
        return Answer(True, f"{robot.name} is off the floor")

    def _about_station(self, action: OperatorAction, name: str) -> Answer:
        context, closed = self._context, self._context.overrides.closed_stations
        if name not in context.costs.fields:
            return Answer(False, f"the site has no station {name!r}")
        if action is OperatorAction.CLOSE:
            context.override(closed_stations=closed | {name})
            return Answer(True, f"{name} is closed")
        self._blockages.forget(name)
        context.override(closed_stations=closed - {name})
        return Answer(True, f"{name} is open")
