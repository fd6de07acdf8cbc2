"""Operators' orders. Each is answered, and one that cannot be carried out changes nothing."""

from __future__ import annotations

from dataclasses import replace

from amr_task_allocator.dispatch.commands import Answer
from amr_task_allocator.dispatch.events import Order, Resolution, Verb
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.tasks import FINAL_STATES, State, Task
from amr_task_allocator.dispatch.urgency import Urgency


class Operators:
    def __init__(self, island: Island, ledger: Ledger, urgency: Urgency, positions: Positions) -> None:
        self._island, self._ledger, self._urgency, self._positions = island, ledger, urgency, positions

    def obey(self, order: Order) -> None:
        if order.verb in (Verb.CANCEL, Verb.RESOLVE):
            answer = self._about_bag(order)
        elif order.verb in (Verb.WITHDRAW, Verb.RESTORE, Verb.TOWED):
            answer = self._about_robot(order.verb, order.target)
        elif order.verb in (Verb.CLOSE, Verb.OPEN):
            answer = self._about_station(order.verb, order.target)
        else:
            self._island.set_switches(replace(self._island.switches, paused=order.verb is Verb.PAUSE))
            answer = Answer(True, "the fleet is paused" if order.verb is Verb.PAUSE else "the fleet is running")
        self._island.emit(answer)
        if answer.ok:
            self._island.inform(f"operator: {answer.message}")

    def _about_bag(self, order: Order) -> Answer:
        task = self._ledger.find(order.target)
        if task is None:
            return Answer(False, f"there is no bag {order.target!r}")
        if order.verb is Verb.CANCEL:
            return self._cancel(task)
        if order.resolution is None:
            return Answer(False, f"say what became of the bag: {', '.join(choice.value for choice in Resolution)}")
        return self._resolve(task, order.resolution)

    def _cancel(self, task: Task) -> Answer:
        if task.state in FINAL_STATES:
            return Answer(task.state is State.CANCELLED, f"bag {task.id} is already {task.state.value}")
        if task.reached_s is None:
            self._ledger.end(task, State.CANCELLED, f"left at {task.bag.counter}")
            return Answer(True, f"bag {task.id} is cancelled, and stays at {task.bag.counter}")
        if task.unloading_at is not None and not task.recalled:
            return Answer(False, f"bag {task.id} is already being unloaded at {task.unloading_at}")
        task.recalled = True
        self._ledger.store(task)
        return Answer(True, f"bag {task.id} is aboard {task.robot}, and is cancelled once that has handed it back")

    def _resolve(self, task: Task, resolution: Resolution) -> Answer:
        island, ledger = self._island, self._ledger
        is_held_up = task.id in ledger.open and task.reached_s is not None and (task.reason or island.switches.paused)
        may_return = task.state in (State.CANCELLED, State.DIVERTED) and resolution is Resolution.RETRY
        if not (is_held_up or may_return or task.state is State.FAILED):
            return Answer(False, f"bag {task.id} is {task.state.value}, and needs no resolving")
        if resolution is Resolution.RETRY and not (
            task.bag.counter in island.site.counters and task.bag.port in island.site.ports
        ):
            return Answer(False, f"the site no longer has {task.bag.counter} or {task.bag.port}")
        if task.id not in ledger.open:
            ledger.enter(task, island.now_s)
            task.robot = None
            ledger.waiting.append(ledger.tickets[task.id])  # for the moment: both ways on take it out again
        if resolution is Resolution.DELIVERED:
            ledger.end(task, State.DELIVERED, "delivered by hand")
        elif resolution is Resolution.REMOVED:
            ledger.end(task, State.CANCELLED, "removed by hand")
        else:
            self._start_again(task)
        return Answer(True, f"bag {task.id} is now {task.state.value}")

    def _start_again(self, task: Task) -> None:
        self._ledger.detach(task)
        task.reached_s = task.picked_up_s = task.screened_s = task.ended_s = task.cleared = task.unloading_at = None
        task.recalled, task.attempts = False, 0
        self._ledger.tickets[task.id].barred.clear()
        self._ledger.failed_trips.pop(task.id, None)
        self._urgency.rank(task)
        self._ledger.offer(task, f"put back at {task.bag.counter} by hand")
        self._island.step.goals_may_lead = False

    def _about_robot(self, verb: Verb, name: str) -> Answer:
        island, switches = self._island, self._island.switches
        robot = island.robots.get(name)
        if robot is None:
            return Answer(False, f"the site has no robot {name!r}")
        if verb is Verb.TOWED:
            if not robot.silent:
                return Answer(False, f"{name} still reports its position")
            self._positions.forget(robot)
            island.set_switches(replace(island.switches, towed_robots=switches.towed_robots | {name}))
            return Answer(True, f"{name} is off the floor")
        robot.in_service = verb is Verb.RESTORE
        withdrawn = switches.withdrawn_robots - {name} if robot.in_service else switches.withdrawn_robots | {name}
        island.set_switches(replace(switches, withdrawn_robots=withdrawn))
        if robot.in_service:
            if robot.doubt is not None and (claim := robot.doubt.claim) is not None and not robot.doubt.is_unlocalised:
                self._positions.doubts.end(robot)
                self._positions.place(robot, claim)
                return Answer(True, f"{name} is in service, and is taken to be at ({claim.x:.1f}, {claim.y:.1f})")
            return Answer(True, f"{name} is in service")
        self._ledger.take_back_queue(robot, f"taken from {name}: it is out of service")
        return Answer(
            True, f"{name} is out of service" + (f" once done with bag {robot.load.id}" if robot.load else "")
        )

    def _about_station(self, verb: Verb, name: str) -> Answer:
        island = self._island
        if name not in island.costs.fields:
            return Answer(False, f"the site has no station {name!r}")
        if verb is Verb.OPEN:
            island.blockages.pop(name, None)
        closed = island.switches.closed_stations
        closed = closed | {name} if verb is Verb.CLOSE else closed - {name}
        island.set_switches(replace(island.switches, closed_stations=closed))
        return Answer(True, f"{name} is {'closed' if verb is Verb.CLOSE else 'open'}")
