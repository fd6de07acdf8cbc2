"""Taking bags on: new ones, repeats and amendments."""

from __future__ import annotations

from dataclasses import replace

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger
from amr_task_allocator.dispatch.tasks import FINAL_STATES, State, Task
from amr_task_allocator.dispatch.urgency import Urgency
from amr_task_allocator.site.bag import Bag


class Intake:
    def __init__(self, island: Island, ledger: Ledger, urgency: Urgency) -> None:
        self._island, self._ledger, self._urgency = island, ledger, urgency

    def submit(self, bag: Bag) -> None:
        island = self._island
        if (known := self._ledger.find(bag.id)) is not None:
            if known.bag.counter != bag.counter:
                island.warn(f"{bag.counter} sent the id {bag.id} of a bag from {known.bag.counter}; no robot is sent")
            differs = (known.bag.counter, known.bag.port) != (bag.counter, bag.port)
            self._repeat(known, f"this id is the bag from {known.bag.counter} to {known.bag.port}" if differs else "")
        elif problem := self._problem_with(bag):
            self.refuse(bag.id, problem)
        elif len(self._ledger.open) + len(self._ledger.failed) >= island.settings.max_queue:
            self.refuse(bag.id, f"the queue is full ({island.settings.max_queue} bags)")
        else:
            task = Task(bag, island.clock.stamp_s)
            self._ledger.enter(task, island.now_s)
            self._urgency.rank(task)
            self._ledger.offer(task)
            island.forecast.note(bag.counter, island.now_s)

    def refuse(self, bag_id: str, reason: str) -> None:
        """`rejected` means never taken on, so it is not said of a bag that was."""
        if (known := self._ledger.find(bag_id)) is not None:
            self._repeat(known, f"a later message was ignored: {reason}")
        else:
            self._ledger.counts[State.REJECTED] += 1
            self._island.emit(TaskChanged(bag_id, State.REJECTED, None, reason, self._island.clock.stamp_s))

    def amend(self, bag: Bag) -> None:
        task = self._ledger.find(bag.id)
        if task is None:
            self.submit(bag)
            return
        bag = replace(bag, counter=task.bag.counter)  # a message cannot move the bag itself
        too_late = task.state is State.DELIVERED or task.unloading_at == task.bag.port
        if bag == task.bag:
            self._repeat(task, "")
        elif problem := "it came too late" if too_late else self._problem_with(bag):
            self._island.warn(f"bag {bag.id}: a change (port {bag.port}) was ignored: {problem}")
            self._repeat(task, f"a change was ignored: {problem}")
        elif task.state in FINAL_STATES:  # an operator may yet send it on its way again
            task.bag = bag
            self._ledger.store(task)
            self._repeat(task, "amended")
        else:
            self._change(task, bag)

    def _change(self, task: Task, bag: Bag) -> None:
        is_at_counter = task.reached_s is None
        if is_at_counter:
            self._ledger.detach(task)
        task.bag, task.at_risk = bag, False
        self._ledger.tickets[task.id].port = bag.port
        self._urgency.rank(task)
        if is_at_counter:
            self._ledger.offer(task, "amended")
        else:
            self._ledger.announce(task, task.state, task.reason)

    def _problem_with(self, bag: Bag) -> str:
        site = self._island.site
        if bag.counter not in site.counters:
            return f"the site has no counter {bag.counter!r}"
        return "" if bag.port in site.ports else f"the site has no port {bag.port!r}"

    def _repeat(self, task: Task, remark: str) -> None:
        reason = "; ".join(part for part in (task.reason, remark) if part)
        stamp_s = self._island.clock.stamp_s
        self._island.emit(TaskChanged(task.id, task.state, task.robot, reason, stamp_s, task.at_risk, repeat=True))
