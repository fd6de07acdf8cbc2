"""Every bag and its life cycle. A bag is in exactly one place: waiting, held, on a robot's queue, aboard, or ended."""

from __future__ import annotations

from bisect import bisect_right, insort
from collections import Counter, OrderedDict, deque

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.dispatch.tasks import FINAL_STATES, State, Task
from amr_task_allocator.policies.fleet import Ticket

RECENT_BAGS = 200


def by_rank(ticket: Ticket) -> float:
    return ticket.rank_s


def progress_of(task: Task) -> State:
    """The state of a bag that a sound robot is handling."""
    if task.screened_s is not None:
        return State.SCREENED
    return State.ASSIGNED if task.picked_up_s is None else State.PICKED_UP


class Ledger:
    def __init__(self, island: Island) -> None:
        self._island = island
        self.open: dict[str, Task] = {}  # in order of arrival
        self.tickets: dict[str, Ticket] = {}  # of the open tasks
        self.waiting: list[Ticket] = []  # for a robot, by rank
        self.held: dict[str, Ticket] = {}  # their trip is impossible for now
        self._ended: OrderedDict[str, tuple[float, Task]] = OrderedDict()
        self.failed: dict[str, Task] = {}  # they wait for a person, and so are never pruned
        self.failed_trips: dict[str, tuple[int, str]] = {}  # to fetch a bag, whoever's fault: how many, and the last
        self.counts: Counter[State] = Counter()
        self.recent_waits_s: deque[float] = deque(maxlen=RECENT_BAGS)
        self.recent_deliveries_s: deque[float] = deque(maxlen=RECENT_BAGS)

    def find(self, bag_id: str) -> Task | None:
        if bag_id in self._ended:
            return self._ended[bag_id][1]
        return self.open.get(bag_id) or self.failed.get(bag_id)

    def store(self, task: Task) -> None:
        step = self._island.step
        step.changes.tasks[task.id] = task
        if task.reached_s is not None or task.state in FINAL_STATES:
            step.goals_may_lead = False

    def announce(self, task: Task, state: State, reason: str = "") -> None:
        task.state, task.reason = state, reason
        self.store(task)
        self._island.emit(TaskChanged(task.id, state, task.robot, reason, self._island.clock.stamp_s, task.at_risk))

    def explain(self, task: Task, reason: str) -> None:
        """Say why a bag is held up, or with an empty reason that it no longer is."""
        if reason != task.reason and task.state is not State.STRANDED:
            self.announce(task, task.state, reason)
            self._island.work_changed = True

    def enter(self, task: Task, arrived_s: float) -> Ticket:
        """Book a task in; the caller then puts it somewhere."""
        if self._ended.pop(task.id, None) is None and self.failed.pop(task.id, None) is None:
            self.counts[State.ACCEPTED] += 1
        else:
            self.counts[task.state] -= 1
        self.open[task.id] = task
        ticket = self.tickets[task.id] = Ticket(task.id, task.bag.counter, task.bag.port, arrived_s)
        return ticket

    def offer(self, task: Task, reason: str = "", quietly: bool = False) -> None:
        """Let a bag that is nowhere else wait for a robot. `quietly` announces it only if that is news."""
        ticket = self.tickets[task.id]
        if obstacle := self._island.estimates.obstacle(ticket.counter, ticket.port):
            self.held[task.id] = ticket
            reason = f"waiting: {obstacle}"
        else:
            insort(self.waiting, ticket, key=by_rank)
        task.robot = ticket.holder = None
        self._island.work_changed = True
        if not quietly or (task.state, task.reason) != (State.ACCEPTED, reason):
            self.announce(task, State.ACCEPTED, reason)

    def enqueue(self, task: Task, robot: Robot, by_urgency: bool = False) -> None:
        """Put a bag that is nowhere else on a robot's queue."""
        ticket = self.tickets[task.id]
        robot.queue.insert(self.bags_ahead(robot, ticket) if by_urgency else len(robot.queue), task)
        robot.queue_estimate = robot.post = None
        ticket.holder = robot.index
        if task.robot != robot.name:
            task.robot = robot.name
            self.announce(task, State.ASSIGNED)

    def bags_ahead(self, robot: Robot, ticket: Ticket) -> int:
        return bisect_right(robot.queue, ticket.rank_s, key=lambda task: self.tickets[task.id].rank_s)

    def detach(self, task: Task) -> None:
        """Take an open bag from wherever it is."""
        ticket = self.tickets[task.id]
        if task.robot is not None:
            robot = self._island.robots[task.robot]
            if robot.load is task:
                robot.load = robot.handover = robot.errand = None
                robot.load_failures = robot.displacements = 0
            else:
                robot.queue.remove(task)
                robot.queue_estimate = None
        elif self.held.pop(task.id, None) is None:
            self.waiting.remove(ticket)
        self._island.work_changed = True

    def take_back(self, task: Task, reason: str = "") -> None:
        self.detach(task)
        self.offer(task, reason, quietly=True)

    def take_back_queue(self, robot: Robot, reason: str) -> None:
        for task in list(robot.queue):
            self.take_back(task, reason)

    def end(self, task: Task, state: State, reason: str = "") -> None:
        self.detach(task)
        del self.open[task.id], self.tickets[task.id]
        self.failed_trips.pop(task.id, None)
        task.ended_s = self._island.clock.stamp_s
        self.announce(task, state, reason)
        self.file(task, self._island.now_s)
        if state is State.DELIVERED:
            self.recent_deliveries_s.append(self._island.now_s)

    def file(self, task: Task, ended_s: float) -> None:
        self.counts[task.state] += 1
        if task.state is State.FAILED:
            self.failed[task.id] = task
        else:
            self._ended[task.id] = (ended_s, task)

    def prune(self) -> None:
        """Forget old bags, as airlines reuse tag numbers."""
        oldest_kept_s = self._island.now_s - self._island.settings.retention_s
        while self._ended and next(iter(self._ended.values()))[0] < oldest_kept_s:
            bag_id, _ = self._ended.popitem(last=False)
            self._island.step.changes.forgotten.append(bag_id)

    def reconsider(self) -> None:
        """After a change to the floor or a station: hold the bags that cannot go, and free those that now can."""
        estimates = self._island.estimates
        unassigned = [*self.held.values(), *self.waiting]
        were_held, self.held, self.waiting = self.held, {}, []
        for ticket in unassigned:
            task = self.open[ticket.id]
            self.offer(task, "" if ticket.id in were_held else task.reason, quietly=True)
        for robot in self._island.fleet:
            for task in [task for task in robot.queue if estimates.obstacle(task.bag.counter, task.bag.port)]:
                self.take_back(task)
