"""Taking bags on: new ones, repeats, amendments, and airlines' deletions.

An airline's messages come late, twice and out of order, so each is judged by the flight that it names. One about a
flight that the bag has left changes nothing. Every message about a known bag is answered with an event.
"""

from __future__ import annotations

from dataclasses import replace

from amr_task_allocator.dispatch.bags.store import TaskStore, reason_of
from amr_task_allocator.dispatch.bags.urgency import Urgency
from amr_task_allocator.dispatch.commands import Answer, TaskChanged
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.events import BagAmended, BagSubmitted
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.site.bag import Bag, Booking
from amr_task_allocator.site.tables.flights import flight_key

_AMENDED = Reason(Code.AMENDED, "amended")
_BOOKINGS_KEPT = 8


class Intake:
    def __init__(self, context: DispatchContext, tasks: TaskStore, urgency: Urgency) -> None:
        self._context, self._tasks, self._urgency = context, tasks, urgency

    def hear(self, event: BagSubmitted | BagAmended) -> None:
        bag, booking, task = event.bag, event.booking, self._tasks.find(event.bag.id)
        is_change, remark = isinstance(event, BagAmended), NO_REASON
        if event.is_date_unmatched:
            remark = Reason(Code.DATE_UNMATCHED, f"the date of {booking} matches no flight, so it has no closing time")
        if task is None:
            task = self._take_on(bag, booking, remark)
        elif booking is not None:
            self._rebook(task, bag, booking, is_change)
        elif is_change:
            self._amend(task, bag, None)
        else:
            self._answer_repeat(task, bag)
        if remark.text and task is not None and task.code is not remark.code and _booking_of(task) == booking:
            self._repeat(task, remark)

    def delete(self, bag_id: str, booking: Booking) -> None:
        tasks = self._tasks
        if (task := tasks.find(bag_id)) is None:  # a feed deletes bags of the whole airport
            self._context.emit(Answer(False, f"there is no bag {bag_id!r}"))
        elif booking.differs_from(_booking_of(task)):
            self._ignore(task, f"a deletion from {booking}", f"the bag is on {_booking_of(task)}")
        elif task.state is TaskState.CANCELLED or task.recalled:
            self._repeat(task, NO_REASON if task.state is TaskState.CANCELLED else _recalled(task))
        elif task.state in (TaskState.DELIVERED, TaskState.DIVERTED) or not _can_turn_back(task):
            self._ignore(task, "a deletion", "it came too late", warns=True)
        elif task.reached_s is None:
            if task.state is TaskState.FAILED:
                tasks.reopen(task)
            tasks.update(task, deleted=True)
            tasks.end(task, TaskState.CANCELLED, Reason(Code.LEFT_AT_COUNTER, f"left at {task.bag.counter}"))
        else:
            tasks.update(task, deleted=True, recalled=True)
            self._repeat(task, _recalled(task))

    def refuse(self, bag_id: str, reason: Reason) -> None:
        """`rejected` means never taken on, so it is not said of a bag that was."""
        if (known := self._tasks.find(bag_id)) is not None:
            self._ignore(known, "a later message", reason.text)
        else:
            self._tasks.counts[TaskState.REJECTED] += 1
            stamp_s = self._context.clock.stamp_s
            self._context.emit(TaskChanged(bag_id, TaskState.REJECTED, None, reason.text, stamp_s, code=reason.code))

    def _take_on(self, bag: Bag, booking: Booking | None, remark: Reason) -> Task | None:
        context, tasks = self._context, self._tasks
        if problem := self._problem_with(bag) or self._problem_with_queue():
            self.refuse(bag.id, Reason(Code.UNKNOWN_STATION if self._problem_with(bag) else Code.QUEUE_FULL, problem))
            return None
        task = Task(bag, context.clock.stamp_s, bookings=() if booking is None else (booking,))
        tasks.enter(task, context.now_s)
        self._urgency.rank(task)
        tasks.add_pending(task, remark)
        context.forecast.note(bag.counter, context.now_s)
        return task

    def _answer_repeat(self, task: Task, bag: Bag) -> None:
        counter, port = task.bag.counter, task.bag.port
        if counter != bag.counter:
            self._context.warn(f"{bag.counter} sent the id {bag.id} of a bag from {counter}; no robot is sent")
        in_use = Reason(Code.ID_IN_USE, f"this id is the bag from {counter} to {port}")
        self._repeat(task, NO_REASON if (counter, port) == (bag.counter, bag.port) else in_use)

    def _rebook(self, task: Task, bag: Bag, booking: Booking, is_change: bool) -> None:
        """An airline's new or changing message, for a bag that is known."""
        is_other_flight = booking.differs_from(_booking_of(task))
        was_left = is_other_flight and not all(map(booking.differs_from, task.bookings))
        is_cancelled = task.state is TaskState.CANCELLED or (task.recalled and task.state not in FINAL_STATES)
        if is_cancelled and (is_other_flight or (task.deleted and not is_change)):
            if was_left and not task.deleted:  # a late repeat must not undo an operator's order
                self._repeat(task, NO_REASON)
            else:
                self._send_again(task, bag, booking)
        elif is_change:
            self._amend(task, bag, booking)
        elif was_left:
            self._ignore(task, f"a message for {booking}", f"the bag has moved to {_booking_of(task)}")
        elif is_other_flight and bag.counter == task.bag.counter:  # its deletion is still to come
            self._amend(task, bag, booking)
        else:
            self._answer_repeat(task, bag)

    def _send_again(self, task: Task, bag: Bag, booking: Booking) -> None:
        tasks, has_ended = self._tasks, task.state is TaskState.CANCELLED
        sent_again = Reason(Code.SENT_AGAIN, f"sent again, on {booking}")
        if problem := self._problem_with(bag) or (self._problem_with_queue() if has_ended else ""):
            self._ignore(task, f"a message for {booking}", problem, warns=True)
            return
        self._book(task, booking)
        if not _can_turn_back(task) or task.code is Code.REMOVED_BY_HAND:
            tasks.update(task, bag=bag)
            advice = f"sent again, on {booking}, but not at a counter: take it to {bag.counter}, and resolve it `retry`"
            self._context.warn(f"bag {task.id} was {advice}")
            self._repeat(task, Reason(Code.NOT_AT_COUNTER, advice))
        elif has_ended:
            tasks.update(task, bag=bag, at_risk=False)
            tasks.reopen(task)
            tasks.reset(task)
            self._urgency.rank(task)
            tasks.add_pending(task, sent_again)
        else:
            tasks.update(task, recalled=False, deleted=False)
            self._change(task, replace(bag, counter=task.bag.counter))
            self._repeat(task, sent_again)

    def _amend(self, task: Task, bag: Bag, booking: Booking | None) -> None:
        bag = replace(bag, counter=task.bag.counter)  # a message cannot move the bag itself
        too_late = task.state is TaskState.DELIVERED or task.unloading_at == task.bag.port
        problem = f"it came too late, and no robot is sent to {bag.counter}" if too_late else self._problem_with(bag)
        if booking is not None and not problem:
            self._book(task, booking)
        if bag == task.bag:
            self._repeat(task, NO_REASON)
        elif problem:
            self._ignore(task, f"a change (port {bag.port})", problem, warns=True)
        elif task.state in FINAL_STATES:  # an operator may yet send it on its way again
            self._tasks.update(task, bag=bag)
            self._repeat(task, _AMENDED)
        else:
            self._change(task, bag)

    def _book(self, task: Task, booking: Booking) -> None:
        earlier = [other for other in task.bookings or [_booking_of(task)] if other.differs_from(booking)]
        self._tasks.update(task, bookings=(*earlier, booking)[-_BOOKINGS_KEPT:])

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

    def _problem_with_queue(self) -> str:
        most = self._context.settings.max_queue
        return f"the queue is full ({most} bags)" if len(self._tasks.open) + len(self._tasks.failed) >= most else ""

    def _ignore(self, task: Task, what: str, cause: str, warns: bool = False) -> None:
        if warns:
            self._context.warn(f"bag {task.id}: {what} was ignored: {cause}")
        self._repeat(task, Reason(Code.MESSAGE_IGNORED, f"{what} was ignored: {cause}"))

    def _repeat(self, task: Task, remark: Reason) -> None:
        """Answer with the bag's present state. The remark is about the message, and its code comes first."""
        text = "; ".join(part for part in (task.reason, remark.text) if part)
        code = task.code if remark.code is Code.NONE else remark.code
        stamp_s = self._context.clock.stamp_s
        self._context.emit(TaskChanged(task.id, task.state, task.robot, text, stamp_s, task.at_risk, True, code))


def _booking_of(task: Task) -> Booking:
    return task.bookings[-1] if task.bookings else Booking(task.bag.flight and flight_key(task.bag.flight), None)


def _can_turn_back(task: Task) -> bool:
    """Whether the bag is aboard or at its counter, and not handed to another station."""
    return task.unloading_at in (None, task.bag.counter)


def _recalled(task: Task) -> Reason:
    return Reason(Code.RECALLED, f"deleted; {task.robot} will hand it back")
