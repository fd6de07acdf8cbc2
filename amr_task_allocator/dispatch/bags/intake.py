"""Taking bags on: new ones, repeats and amendments."""

from __future__ import annotations

from dataclasses import replace

from amr_task_allocator.dispatch.bags.store import TaskStore, reason_of
from amr_task_allocator.dispatch.bags.urgency import Urgency
from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.site.bag import Bag

_AMENDED = Reason(Code.AMENDED, "amended")


class Intake:
    def __init__(self, context: DispatchContext, tasks: TaskStore, urgency: Urgency) -> None:
        self._context, self._tasks, self._urgency = context, tasks, urgency

    def submit(self, bag: Bag) -> None:
        context, tasks = self._context, self._tasks
        if (known := tasks.find(bag.id)) is not None:
            counter, port = known.bag.counter, known.bag.port
            if counter != bag.counter:
                context.warn(f"{bag.counter} sent the id {bag.id} of a bag from {counter}; no robot is sent")
            in_use = Reason(Code.ID_IN_USE, f"this id is the bag from {counter} to {port}")
            self._repeat(known, NO_REASON if (counter, port) == (bag.counter, bag.port) else in_use)
        elif problem := self._problem_with(bag):
            self.refuse(bag.id, Reason(Code.UNKNOWN_STATION, problem))
        elif len(tasks.open) + len(tasks.failed) >= context.settings.max_queue:
            self.refuse(bag.id, Reason(Code.QUEUE_FULL, f"the queue is full ({context.settings.max_queue} bags)"))
        else:
            task = Task(bag, context.clock.stamp_s)
            tasks.enter(task, context.now_s)
            self._urgency.rank(task)
            tasks.add_pending(task)
            context.forecast.note(bag.counter, context.now_s)

    def refuse(self, bag_id: str, reason: Reason) -> None:
        """`rejected` means never taken on, so it is not said of a bag that was."""
        if (known := self._tasks.find(bag_id)) is not None:
            self._repeat(known, Reason(Code.MESSAGE_IGNORED, f"a later message was ignored: {reason.text}"))
        else:
            self._tasks.counts[TaskState.REJECTED] += 1
            stamp_s = self._context.clock.stamp_s
            self._context.emit(TaskChanged(bag_id, TaskState.REJECTED, None, reason.text, stamp_s, code=reason.code))

    def amend(self, bag: Bag) -> None:
        task = self._tasks.find(bag.id)
        if task is None:
            self.submit(bag)
            return
        bag = replace(bag, counter=task.bag.counter)  # a message cannot move the bag itself
        too_late = task.state is TaskState.DELIVERED or task.unloading_at == task.bag.port
        if bag == task.bag:
            self._repeat(task, NO_REASON)
        elif problem := "it came too late" if too_late else self._problem_with(bag):
            self._context.warn(f"bag {bag.id}: a change (port {bag.port}) was ignored: {problem}")
            self._repeat(task, Reason(Code.MESSAGE_IGNORED, f"a change was ignored: {problem}"))
        elif task.state in FINAL_STATES:  # an operator may yet send it on its way again
            self._tasks.update(task, bag=bag)
            self._repeat(task, _AMENDED)
        else:
            self._change(task, bag)

    def _change(self, task: Task, bag: Bag) -> None:
        is_at_counter = task.reached_s is None
        if is_at_counter:
            self._tasks.detach(task)
        self._tasks.update(task, bag=bag, at_risk=False)
        self._tasks.requests[task.id].port = bag.port
        self._urgency.rank(task)
        if is_at_counter:
            self._tasks.add_pending(task, _AMENDED)
        else:
            self._tasks.announce(task, task.state, reason_of(task))

    def _problem_with(self, bag: Bag) -> str:
        site = self._context.site
        if bag.counter not in site.counters:
            return f"the site has no counter {bag.counter!r}"
        return "" if bag.port in site.ports else f"the site has no port {bag.port!r}"

    def _repeat(self, task: Task, remark: Reason) -> None:
        """Answer with the bag's present state. The remark is about the message, and its code comes first."""
        text = "; ".join(part for part in (task.reason, remark.text) if part)
        code = task.code if remark.code is Code.NONE else remark.code
        stamp_s = self._context.clock.stamp_s
        self._context.emit(TaskChanged(task.id, task.state, task.robot, text, stamp_s, task.at_risk, True, code))
