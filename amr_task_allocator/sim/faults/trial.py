"""One seed's run: faults for a while, then none, after which all work must finish."""

from __future__ import annotations

import math
import random
from collections import Counter, deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import astuple, dataclass, replace

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import Answer, AskStation, Command, GoTo, Step, Stop, TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.tasks import FINAL_STATES, TaskState
from amr_task_allocator.sim.faults.baggage import Baggage, Violation, require
from amr_task_allocator.sim.faults.batteries import Batteries
from amr_task_allocator.sim.faults.checks import (
    DoubtCheck,
    check_bags,
    check_early_goals,
    check_new_goal,
    check_spots,
    unexplained_bags,
)
from amr_task_allocator.sim.faults.network import LONGEST_DELAY_S, Network
from amr_task_allocator.sim.faults.operators import SilenceCheck, check_orders
from amr_task_allocator.sim.faults.robots import Robots
from amr_task_allocator.sim.faults.scenario import FAULTS_END_S, scenario_for
from amr_task_allocator.sim.faults.store import Store

TICK_S = 1.0
CLOCK_START_S = 1000.0
LONGEST_STEP_S = 3.0
CLOCK_SLACK_S = 1.5  # jumps shift the allocator's deadlines by up to this
RESEND_EVERY_S = 7.0
CALM_FROM_S = FAULTS_END_S + LONGEST_DELAY_S + 20  # the last deadline set off by a fault has passed
FINISH_BY_S = 1200.0
EXPLAIN_WITHIN_S = 30.0
MOST_STEPS = 20_000


@dataclass(frozen=True)
class SeedOutcome:
    seed: int
    problem: str  # empty if the seed passed
    tally: Counter[str]  # counts of what happened, which show that the faults had an effect


def run_seed(seed: int, trace: Callable[[str], None] | None = None) -> SeedOutcome:
    trial = _Trial(seed, trace)
    with closing(trial.store):
        try:
            trial.run()
        except Violation as violation:
            return SeedOutcome(seed, f"at {trial.now_s:.1f} s: {violation}", trial.tally)
        except Exception as error:  # the dispatcher must not raise either
            if trace is not None:
                raise
            return SeedOutcome(seed, f"at {trial.now_s:.1f} s: {error!r}", trial.tally)
    return SeedOutcome(seed, "", trial.tally)


class _Trial:
    def __init__(self, seed: int, trace: Callable[[str], None] | None) -> None:
        self._scenario = scenario = scenario_for(seed)
        self._rng, self._trace, site = random.Random(seed), trace, scenario.hall.site
        self._network = Network(scenario, self._rng)
        self._robots = Robots(scenario, self._network, self._rng)
        self._baggage = Baggage(scenario, self._network, self._robots.motion.poses())
        self._batteries = site.battery and Batteries(seed, scenario, site.battery, self._robots)
        self.store = Store(site, scenario.uses_real_journal)
        self._happenings, self._jumps = deque(scenario.happenings), deque(scenario.clock_jumps)
        self._send_s = {arrival.bag: arrival.time_s for arrival in scenario.arrivals}
        self._promised: set[str] = set()
        self._delivered: set[str] = set()
        self._unexplained_s: dict[str, float] = {}  # since when
        self._doubts, self._silence = DoubtCheck(), SilenceCheck()
        self._dispatcher: Dispatcher | None = None
        self._clock_offset_s = self._restart_s = self.now_s = 0.0
        self._is_mended = False
        self.tally: Counter[str] = Counter()

    def run(self) -> None:
        for _ in range(MOST_STEPS):
            self._robots.advance(self.now_s)
            while self._jumps and self._jumps[0][0] <= self.now_s:
                self._clock_offset_s += self._jumps.popleft()[1]
                self.tally["clock jumps"] += 1
            seen = self._robots.report(CLOCK_START_S + self._clock_offset_s)
            events: list[ev.Event] = [seen, *self._network.receive(self.now_s), *self._from_people()]
            if self._batteries and self.now_s > self._batteries.updated_s:
                events.append(self._batteries.report(self.now_s, seen.poses, self.tally))
            if self._dispatcher is None and self.now_s >= self._restart_s:
                costs, settings = self._scenario.hall.costs, self._scenario.settings
                self._dispatcher = Dispatcher(costs, settings, self.store.reopen(), longest_step_s=LONGEST_STEP_S)
            if self._dispatcher is not None:
                self._step(self._dispatcher, events)
            if self._is_finished():
                return
            if self.now_s > FINISH_BY_S:
                stuck = [task for task in self.store.tasks.values() if task.state not in FINAL_STATES]
                raise Violation(f"the work did not finish once the faults had stopped: {stuck}")
            self.now_s = min(math.floor(self.now_s / TICK_S + 1) * TICK_S, self._network.next_s())
        raise Violation("the allocator and the robots talk without end")

    def _is_finished(self) -> bool:
        if self._batteries and self._batteries.is_watched:
            return False
        tasks = self.store.tasks
        is_all_in = len(tasks) == len(self._scenario.arrivals) and not self._happenings
        return is_all_in and all(task.state in FINAL_STATES - {TaskState.FAILED} for task in tasks.values())

    def _from_people(self) -> list[ev.Event]:
        """The events from senders and operators.

        Senders repeat their tasks throughout. When the faults end, an operator undoes every earlier command.
        """
        events: list[ev.Event] = []
        for bag, send_s in self._send_s.items():
            if send_s <= self.now_s:
                self._send_s[bag] = self.now_s + RESEND_EVERY_S
                events.append(ev.BagSubmitted(bag))
        while self._happenings and self._happenings[0][0] <= self.now_s:
            events.append(self._happenings.popleft()[1])
        if self.now_s >= FAULTS_END_S and self._dispatcher is not None and not self._is_mended:
            self._is_mended, place = True, self._scenario.hall
            events += [ev.OperatorCommand(ev.OperatorAction.RESUME), ev.FloorChanged(place.costs)]
            events += [ev.OperatorCommand(ev.OperatorAction.RESTORE, robot) for robot in place.site.robots]
            events += [ev.OperatorCommand(ev.OperatorAction.RELEASE, robot) for robot in place.site.robots]
            events += [ev.OperatorCommand(ev.OperatorAction.OPEN, station) for station in place.costs.fields]
        if self.now_s >= FAULTS_END_S:
            events += [
                ev.OperatorCommand(ev.OperatorAction.RESTORE, robot)
                for robot in sorted(self.store.switches.lost_robots)
            ]
            failed = [task.id for task in self.store.tasks.values() if task.state is TaskState.FAILED]
            require(not failed or self.now_s < CALM_FROM_S, f"bags {failed} failed though nothing was wrong")
            events += [ev.OperatorCommand(ev.OperatorAction.RESOLVE, bag_id, ev.Resolution.RETRY) for bag_id in failed]
        return events

    def _step(self, dispatcher: Dispatcher, events: list[ev.Event]) -> None:
        stamp_s = CLOCK_START_S + self.now_s + self._clock_offset_s
        step = dispatcher.handle(stamp_s, *events)
        self._log(events, step)
        crashes = bool(step.changes) and self.now_s < FAULTS_END_S and self._rng.random() < self._scenario.crash_share
        if crashes and self._rng.random() < 0.5:  # before the write
            early = [command for command in step.commands if isinstance(command, GoTo) and step.goals_before_commit]
            check_early_goals(early, step.changes.tasks, self.store.tasks)
            self._carry_out(early)
        else:
            self._write(step, events, stamp_s)
            self._carry_out(step.commands[: self._rng.randint(0, len(step.commands))] if crashes else step.commands)
        if crashes:
            self._crash()
            return
        snapshot, site = dispatcher.snapshot(), self._scenario.hall.site
        check_bags(snapshot, self.store.tasks, self._promised)
        check_spots(self._robots, self.now_s - dispatcher.settings.goal_response_timeout_s + CLOCK_SLACK_S)
        check_orders(step, self.store.switches, snapshot)
        self._silence.check(self.now_s, snapshot, is_calm=self.now_s >= CALM_FROM_S)
        self._doubts.check(self.now_s, events, step, snapshot, self._robots.misplaced)
        for command in step.commands:
            if isinstance(command, GoTo):
                check_new_goal(command, snapshot, site, self.store)
        self._unexplained_s = {bag: self._unexplained_s.get(bag, self.now_s) for bag in unexplained_bags(snapshot)}
        for bag, since_s in self._unexplained_s.items():
            require(self.now_s - since_s < EXPLAIN_WITHIN_S, f"bag {bag} waits, and does not say why")

    def _write(self, step: Step, events: list[ev.Event], stamp_s: float) -> None:
        orders = [event for event in events if isinstance(event, ev.OperatorCommand)]
        answers = [command for command in step.commands if isinstance(command, Answer)]
        by_hand = set()
        for order, answer in zip(orders, answers, strict=True):
            if order.resolution is not None and answer.ok:
                self._baggage.handle_by_hand(order.target, order.resolution)
                by_hand.add(order.target)
        for task in step.changes.tasks.values():
            before = self.store.tasks.get(task.id)
            if task.id not in by_hand:
                if before is not None and before.state in FINAL_STATES:
                    is_only_amended = astuple(replace(task, bag=before.bag)) == astuple(before)
                    require(is_only_amended and task.state is not TaskState.DELIVERED, f"bag {task.id} is reopened")
                self._baggage.note_record(task, before)
            elif task.state not in FINAL_STATES:
                self._baggage.note_record(task, None)
        self.store.write(step, stamp_s)

    def _carry_out(self, commands: list[Command] | list[GoTo]) -> None:
        for command in commands:
            if isinstance(command, GoTo | Stop):
                self._robots.command(command)
            elif isinstance(command, AskStation):
                self._baggage.ask(self.now_s, command)
            elif isinstance(command, TaskChanged) and not command.repeat:
                self._promised.add(command.id)
                self.tally[command.state.value] += 1
                if command.state is TaskState.DELIVERED:
                    require(command.id not in self._delivered, f"bag {command.id} is delivered twice")
                    self._delivered.add(command.id)

    def _crash(self) -> None:
        self._dispatcher, self._restart_s = None, self.now_s + self._rng.choice((0.0, 2.0, 12.0))
        self._robots.lose_sender()
        self._unexplained_s, self._doubts, self._silence = {}, DoubtCheck(), SilenceCheck()
        self.tally["crashes"] += 1
        if self._trace is not None:
            self._trace(f"{self.now_s:7.2f} CRASH")

    def _log(self, events: list[ev.Event], step: Step) -> None:
        if self._trace is None:
            return
        for event in events:
            if not isinstance(event, ev.PosesSeen | ev.BatteriesSeen | ev.BagSubmitted):
                is_bulky = isinstance(event, ev.SettingsChanged | ev.FloorChanged)
                self._trace(f"{self.now_s:7.2f} in  {type(event).__name__ if is_bulky else event}")
        for command in step.commands:
            if isinstance(command, GoTo):
                self._trace(f"{self.now_s:7.2f} out GoTo({command.robot}, {command.goal_id}, {command.spot.name})")
            elif not (isinstance(command, TaskChanged) and command.repeat):
                self._trace(f"{self.now_s:7.2f} out {command}")
