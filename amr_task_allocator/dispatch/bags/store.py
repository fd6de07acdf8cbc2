"""Every bag and its life cycle.

An unfinished bag is in exactly one place: pending, blocked, on a robot's queue, or aboard. A bag that has just been
taken from one of these is detached, and the caller must put it in another. Only this module writes to a Task.
"""

from __future__ import annotations

from bisect import bisect_right, insort
from collections import Counter, OrderedDict, deque
from typing import Any

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.context import DispatchContext
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.reasons import NO_REASON, Code, Reason
from amr_task_allocator.dispatch.tasks import FINAL_STATES, TASK_STATES, Task, TaskState
from amr_task_allocator.policies.fleet import TaskRequest

RECENT_BAGS = 200


def by_rank(request: TaskRequest) -> float:
    return request.rank_s


def progress_of(task: Task) -> TaskState:
    """The state of a bag that a sound robot is handling."""
    if task.screened_s is not None:
        return TaskState.SCREENED
    return TaskState.ASSIGNED if task.picked_up_s is None else TaskState.PICKED_UP


def reason_of(task: Task) -> Reason:
    return Reason(task.code, task.reason)


class TaskStore:
    def __init__(self, context: DispatchContext) -> None:
        self._context = context
        self.open: dict[str, Task] = {}  # the unfinished tasks, in order of arrival
        self.requests: dict[str, TaskRequest] = {}  # the same tasks as a policy sees them
        self.pending: list[TaskRequest] = []  # these wait for a robot, by rank
        self.blocked: dict[str, TaskRequest] = {}  # their trip is impossible for now
        self.failed: dict[str, Task] = {}  # these wait for a person, and so are never pruned
        self.failed_trips: dict[str, tuple[int, str]] = {}  # to fetch a bag, whoever's fault: how many, and the last
        self._archive: OrderedDict[str, tuple[float, Task]] = OrderedDict()
        self.counts: Counter[TaskState] = Counter()
        self.recent_waits_s: deque[float] = deque(maxlen=RECENT_BAGS)
        self.recent_deliveries_s: deque[float] = deque(maxlen=RECENT_BAGS)

    def find(self, bag_id: str) -> Task | None:
        if bag_id in self._archive:
            return self._archive[bag_id][1]
        return self.open.get(bag_id) or self.failed.get(bag_id)

    def remembered(self) -> list[Task]:
        return [*(task for _, task in self._archive.values()), *self.failed.values(), *self.open.values()]

    def update(self, task: Task, **changes: Any) -> None:
        """Change fields other than the state, and have the task stored."""
        context = self._context
        for name, value in changes.items():
            setattr(task, name, value)
        context.step.changes.tasks[task.id] = task
        if task.reached_s is not None or task.state in FINAL_STATES:
            context.step.goals_before_commit = False
        if (robot := context.robots.get(task.robot or "")) is not None:
            context.agenda.mark(robot)

    def announce(self, task: Task, state: TaskState, reason: Reason = NO_REASON) -> None:
        """Move the task to a state, store it, and publish the event."""
        task.state, (task.code, task.reason) = TASK_STATES.move(task.state, state), reason
        self.update(task)
        stamp_s = self._context.clock.stamp_s
        self._context.emit(TaskChanged(task.id, state, task.robot, task.reason, stamp_s, task.at_risk, code=task.code))

    def explain(self, task: Task, reason: Reason) -> None:
        """Say why a bag is held up, or with NO_REASON that it no longer is. Nothing is published twice."""
        if reason != (task.code, task.reason) and task.state is not TaskState.STRANDED:
            self.announce(task, task.state, reason)
            self._context.agenda.request_round()

    def enter(self, task: Task, arrived_s: float) -> None:
        """Book in a new task, or one that had ended. It is left detached."""
        if self._archive.pop(task.id, None) is None and self.failed.pop(task.id, None) is None:
            self.counts[TaskState.ACCEPTED] += 1
        else:
            self.counts[task.state] -= 1
        self.open[task.id] = task
        self.requests[task.id] = TaskRequest(task.id, task.bag.counter, task.bag.port, arrived_s)

    def reopen(self, task: Task) -> None:
        """Book in a task that had ended, as pending."""
        self.enter(task, self._context.now_s)
        task.robot = None
        self.pending.append(self.requests[task.id])

    def restore(self, task: Task) -> None:
        """Take back a task from the journal. If it is unfinished, it is left detached."""
        context = self._context
        if task.reason and task.code is Code.NONE:
            task.code = Code.UNRECORDED
        if task.state in FINAL_STATES:
            self.counts[TaskState.ACCEPTED] += 1
            self._file(task, context.clock.to_steady_s(task.ended_s or 0.0))
        else:
            self.enter(task, context.clock.to_steady_s(task.arrived_s))

    def add_pending(self, task: Task, reason: Reason = NO_REASON, quietly: bool = False) -> None:
        """Add a detached task to the pending queue, or to the blocked tasks if its trip is impossible.

        With `quietly`, publish an event only if its state or reason changed.
        """
        request = self.requests[task.id]
        if obstacle := self._context.estimates.obstacle(request.counter, request.port):
            self.blocked[task.id], reason = request, obstacle.after("waiting: ")
        else:
            insort(self.pending, request, key=by_rank)
        task.robot = request.assignee = None
        self._context.agenda.request_round()
        if not quietly or task.state is not TaskState.ACCEPTED or reason_of(task) != reason:
            self.announce(task, TaskState.ACCEPTED, reason)

    def assign(self, task: Task, robot: Robot, by_urgency: bool = False) -> None:
        """Put a detached task on a robot's queue: at the end, or ahead of less urgent bags."""
        request, work = self.requests[task.id], robot.work
        work.queue.insert(self.bags_ahead(robot, request) if by_urgency else len(work.queue), task)
        self._queue_changed(robot)
        robot.mission.stage_at(None)
        request.assignee = robot.index
        if task.robot != robot.name:
            task.robot = robot.name
            self.announce(task, TaskState.ASSIGNED)

    def award(self, request: TaskRequest, robot: Robot, by_urgency: bool) -> None:
        """Carry out a policy's award of a task that is pending, or that `empty_queue` has detached."""
        if request.assignee is None:
            self.pending.remove(request)
        self.assign(self.open[request.id], robot, by_urgency)

    def bags_ahead(self, robot: Robot, request: TaskRequest) -> int:
        return bisect_right(robot.work.queue, request.rank_s, key=lambda task: self.requests[task.id].rank_s)

    def empty_queue(self, robot: Robot) -> None:
        """Detach the robot's unfetched tasks without a word, so that they can be awarded afresh."""
        robot.work.queue = []
        self._queue_changed(robot)

    def reoffer(self, robot: Robot, keep: int) -> list[Task]:
        """Make the robot's queue pending from that place on, without a word. Call `end_reoffer` after the round."""
        robot.work.queue, tasks = robot.work.queue[:keep], robot.work.queue[keep:]
        for task in tasks:
            self.requests[task.id].assignee = None
            insort(self.pending, self.requests[task.id], key=by_rank)
        if tasks:
            self._queue_changed(robot)
        return tasks

    def end_reoffer(self, task: Task) -> None:
        if self.requests[task.id].assignee is None:
            task.robot = None
            self.announce(task, TaskState.ACCEPTED)

    def _queue_changed(self, robot: Robot) -> None:
        robot.work.queue_version += 1
        self._context.agenda.mark(robot)

    def begin_loading(self, robot: Robot) -> Task:
        """The robot has reached the first bag of its queue. From now on the bag may be aboard."""
        context, task = self._context, robot.work.queue.pop(0)
        self._queue_changed(robot)
        self.put_aboard(task, robot)
        self.failed_trips.pop(task.id, None)
        self.recent_waits_s.append(context.now_s - self.requests[task.id].arrived_s)
        self.update(task, reached_s=context.clock.stamp_s)
        return task

    def put_aboard(self, task: Task, robot: Robot) -> None:
        robot.work.load = task

    def detach(self, task: Task) -> None:
        """Take an unfinished task from wherever it is."""
        if task.robot is not None:
            robot = self._context.robots[task.robot]
            if robot.work.load is task:
                robot.work.load = None
                robot.mission.finish_at_station()
                robot.condition.forget_load_failures()
            else:
                robot.work.queue.remove(task)
            self._queue_changed(robot)
        elif self.blocked.pop(task.id, None) is None:
            self.pending.remove(self.requests[task.id])
        self._context.agenda.request_round()

    def unassign(self, task: Task, reason: Reason = NO_REASON) -> None:
        self.detach(task)
        self.add_pending(task, reason, quietly=True)

    def unassign_queue(self, robot: Robot, reason: Reason) -> None:
        for task in list(robot.work.queue):
            self.unassign(task, reason.after(f"taken from {robot.name}: "))

    def exclude(self, task: Task, robot: Robot) -> None:
        """Keep the robot from bidding for this bag, for as long as others might take it."""
        self.requests[task.id].excluded_robots.add(robot.index)

    def note_failed_trip(self, task: Task, robot: Robot, failure: Reason, spends_attempt: bool) -> None:
        self.exclude(task, robot)
        self.failed_trips[task.id] = self.failed_trips.get(task.id, (0, ""))[0] + 1, f"{robot.name}: {failure.text}"
        task.attempts += spends_attempt
        if spends_attempt and task.attempts >= self._context.settings.max_attempts:
            text = f"still at {task.bag.counter} after {task.attempts} failed trips; the last: {failure.text}"
            self.end(task, TaskState.FAILED, Reason(Code.BAG_FAILED, text))
            self._context.warn(f"bag {task.id} has failed: {text}")

    def reset(self, task: Task) -> None:
        """Detach a bag that is back at its counter, and forget its trip so far."""
        self.detach(task)
        task.reached_s = task.picked_up_s = task.screened_s = task.ended_s = task.cleared = task.unloading_at = None
        task.recalled, task.deleted, task.attempts = False, False, 0
        self.requests[task.id].excluded_robots.clear()
        self.failed_trips.pop(task.id, None)
        self._context.step.goals_before_commit = False

    def end(self, task: Task, state: TaskState, reason: Reason = NO_REASON) -> None:
        self.detach(task)
        del self.open[task.id], self.requests[task.id]
        self.failed_trips.pop(task.id, None)
        task.ended_s = self._context.clock.stamp_s
        self.announce(task, state, reason)
        self._file(task, self._context.now_s)
        if state is TaskState.DELIVERED:
            self.recent_deliveries_s.append(self._context.now_s)

    def _file(self, task: Task, ended_s: float) -> None:
        self.counts[task.state] += 1
        if task.state is TaskState.FAILED:
            self.failed[task.id] = task
        else:
            self._archive[task.id] = (ended_s, task)

    def prune(self) -> None:
        """Forget old bags, because airlines reuse tag numbers."""
        oldest_kept_s = self._context.now_s - self._context.settings.retention_s
        while self._archive and next(iter(self._archive.values()))[0] < oldest_kept_s:
            bag_id, _ = self._archive.popitem(last=False)
            self._context.step.changes.forgotten.append(bag_id)

    def reconsider(self) -> None:
        """After a change to the floor or a station, block the tasks that cannot go, and free those that now can."""
        estimates, were_blocked = self._context.estimates, self.blocked
        unassigned, self.blocked, self.pending = [*self.blocked.values(), *self.pending], {}, []
        for request in unassigned:
            task = self.open[request.id]
            self.add_pending(task, NO_REASON if request.id in were_blocked else reason_of(task), quietly=True)
        for robot in self._context.fleet:
            for task in [task for task in robot.work.queue if estimates.obstacle(task.bag.counter, task.bag.port)]:
                self.unassign(task)
