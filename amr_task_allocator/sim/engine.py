"""The simulator: the real dispatcher, driven from event to event by simulated robots and stations."""

from __future__ import annotations

import heapq
import itertools
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import AskStation, Notice, Step, TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.runtime.loop import Runtime
from amr_task_allocator.sim.chance import exponential_for, uniform_for
from amr_task_allocator.sim.motion.interface import SMALL_FLEET, Motion
from amr_task_allocator.sim.motion.nav2.costmap import Model
from amr_task_allocator.sim.motion.nav2.motion import Nav2Motion
from amr_task_allocator.sim.motion.point import PointMotion
from amr_task_allocator.sim.motion.solid import SolidMotion
from amr_task_allocator.sim.options import Options
from amr_task_allocator.sim.pose_reports import PacedPoseReports, PoseReports
from amr_task_allocator.sim.result import Result
from amr_task_allocator.sim.robots import SimulatedRobots
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Site

TRAFFIC_TICK_S = 0.5  # reservations follow where moving robots are
GIVE_UP_AFTER_S = 3600.0  # with no news of any bag
MOST_INCIDENTS = 10_000


@lru_cache(maxsize=2)
def costs_of(site: Site) -> CostTable:
    """The site's cost table. It is cached because a study runs one site many times."""
    return CostTable(site)


def simulate(
    site: Site,
    arrivals: Iterable[Arrival],
    settings: Settings | None = None,
    options: Options | None = None,
    on_progress: Callable[[int], object] | None = None,
) -> Result:
    """Run the site's fleet until every bag has ended, or none can. `arrivals` must be in order of time.

    `on_progress` is called with the number of bags that have just ended. A fault in a user's policy raises PolicyError.
    """
    return _Simulation(site, settings or Settings(), options or Options(), on_progress).run(arrivals)


class _Stopwatch:
    total_s = 0.0

    def __enter__(self) -> None:
        self.total_s -= time.thread_time()

    def __exit__(self, *_: object) -> None:
        self.total_s += time.thread_time()


class _Simulation:
    def __init__(
        self, site: Site, settings: Settings, options: Options, on_progress: Callable[[int], object] | None
    ) -> None:
        for breakdown in options.breakdowns:
            if breakdown.robot not in site.robots:
                raise InputError(f"the site has no robot {breakdown.robot!r} to break down")
        self._site, self._options, self._on_progress = site, options, on_progress
        costs, self._stopwatch = costs_of(site), _Stopwatch()
        model = Model.of(site.robot)._replace(has_zones=options.nav2_zones)
        is_nav2 = options.motion == "nav2"
        motion: Motion
        if is_nav2:
            motion = Nav2Motion(site, options.seed, model)
        else:
            motion = SolidMotion(site) if options.motion == "solid" else PointMotion(site, costs)
        is_paced = len(site.robots) > SMALL_FLEET and not is_nav2  # right of way needs fresh poses
        reports = PacedPoseReports(motion, settings) if is_paced else PoseReports(motion)
        if not is_nav2:  # points need no room, and solid robots give way by themselves
            settings = replace(settings, right_of_way=False)
        self._dispatcher = Dispatcher(
            costs,
            settings,
            exclusive_spots=options.motion != "free",
            handover_time=self._handover_s,
            stopwatch=self._stopwatch,
        )
        self._robots = SimulatedRobots(site, options, motion, reports)
        self._runtime = Runtime(self._dispatcher, [self._robots], [self._hear])
        self._result = Result(len(site.robots))
        self._open: dict[str, Task] = {}
        self._reached: dict[str, set[TaskState]] = {}  # a bag that comes back to a state has made no progress
        self._station_replies: list[tuple[float, int, ev.Event]] = []
        self._asked: set[tuple[str, ev.HandoverAction]] = set()
        self._order = itertools.count()
        self._now_s = self._news_s = 0.0

    def run(self, arrivals: Iterable[Arrival]) -> Result:
        coming = iter(arrivals)
        arrival = next(coming, None)
        while True:
            events: list[ev.Event] = []
            while self._station_replies and self._station_replies[0][0] <= self._now_s:
                events.append(heapq.heappop(self._station_replies)[2])
            while arrival is not None and arrival.time_s <= self._now_s:
                events.append(ev.BagSubmitted(arrival.bag))
                self._result.submitted += 1
                arrival = next(coming, None)
            self._runtime.tick(self._now_s, events)
            if arrival is None and (not self._dispatcher.open_bags or self._is_hopeless()):
                return self._finish()
            if not self._robots.replies or self._replies_can_wait():
                self._pass_time(math.inf if arrival is None else arrival.time_s)

    def _replies_can_wait(self) -> bool:
        """Whether the pending replies can wait for the next step.

        Goal acceptances can if robots have bodies, because such robots cause a step soon anyway. Steps are most of a
        simulation's cost.
        """
        return self._options.has_bodies and all(isinstance(reply, ev.GoalAnswered) for reply in self._robots.replies)

    def _is_hopeless(self) -> bool:
        if self._options.until_frozen and self._robots.is_any_frozen:
            return True
        faults = self._options.breakdowns
        gone = {fault.robot for fault in faults if fault.lasts_s == math.inf and fault.at_s <= self._now_s}
        if gone and all(task.state is TaskState.STRANDED and task.robot in gone for task in self._open.values()):
            return True
        repairs_s = [fault.at_s + fault.lasts_s for fault in faults if fault.lasts_s < math.inf]
        charge_s = self._site.battery.charge_s if self._site.battery else 0.0
        patience_s = self._options.give_up_after_s or GIVE_UP_AFTER_S + charge_s
        return self._now_s >= max([self._news_s, *repairs_s]) + patience_s + 50 * self._site.handover_s

    def _next_event_s(self, has_queue: bool) -> float:
        now_s = self._now_s
        moving_every_s = TRAFFIC_TICK_S if self._options.motion == "queued" or has_queue else math.inf
        robots_s = self._robots.next_poll_s(now_s, moving_every_s, needs_poses=bool(self._open))
        stations_s = self._station_replies[0][0] if self._station_replies else math.inf
        return max(now_s, min(robots_s, stations_s, self._dispatcher.next_wake_s(), now_s + GIVE_UP_AFTER_S))

    def _pass_time(self, latest_s: float) -> None:
        busy_robots, queues = self._dispatcher.workload()
        to_s = min(self._next_event_s(bool(queues)), latest_s)
        result, elapsed_s = self._result, to_s - self._now_s
        result.busy_s += busy_robots * elapsed_s
        for station in queues:
            result.queued_s[station] = result.queued_s.get(station, 0.0) + elapsed_s
        self._now_s = to_s

    def _hear(self, step: Step, _now_s: float) -> None:
        """Record the step's news, and play the stations."""
        for bag_id, task in step.changes.tasks.items():
            if bag_id not in self._open and self._options.keep_bags:
                self._result.tasks.append(task)
            self._open[bag_id] = task
        for command in step.commands:
            if isinstance(command, TaskChanged):
                self._note_news(command)
            elif isinstance(command, AskStation):
                self._ask_station(command)
            elif isinstance(command, Notice) and command.is_warning and len(self._result.incidents) < MOST_INCIDENTS:
                self._result.incidents.append((self._now_s, command.text))

    def _note_news(self, news: TaskChanged) -> None:
        result = self._result
        if news.repeat:
            result.submitted -= 1
            return
        if self._options.keep_events:
            result.events.append(news)
        reached = self._reached.setdefault(news.id, {TaskState.ASSIGNED})
        if news.state not in reached and (news.state in FINAL_STATES or news.code is Code.NONE):
            reached.add(news.state)
            self._news_s = self._now_s
        if news.state in FINAL_STATES:
            del self._reached[news.id]
            result.ended[news.state] += 1
            self._open.pop(news.id, None)
            self._asked -= {(news.id, action) for action in ev.HandoverAction}
            if news.state in (TaskState.DELIVERED, TaskState.DIVERTED):
                result.running_time_s = self._now_s
            if news.state is TaskState.REJECTED and len(result.incidents) < MOST_INCIDENTS:
                result.incidents.append((self._now_s, f"bag {news.id} was rejected: {news.reason}"))
            if self._on_progress is not None:
                self._on_progress(1)

    def _ask_station(self, ask: AskStation) -> None:
        """Schedule a station's reply.

        The station works once for each bag, however often it is asked. If it is asked after it has finished, it answers
        at once.
        """
        site, options = self._site, self._options
        reply: ev.Event = ev.HandoverConfirmed(ask.station, ask.id, ask.action)
        if ask.action is ev.HandoverAction.SCREEN and site.screening.verdicts:
            reply = ev.VerdictGiven(ask.id, uniform_for(options.seed, ask.id, "alarm") >= options.alarm_share)
        if (ask.id, ask.action) not in self._asked:
            self._asked.add((ask.id, ask.action))
            usual_s = site.screening.duration_s if ask.action is ev.HandoverAction.SCREEN else site.handover_s
            done_s = self._now_s + self._handover_s(ask.id, ask.action, usual_s)
            heapq.heappush(self._station_replies, (done_s, next(self._order), reply))
        elif all(pending != reply for _, _, pending in self._station_replies):
            heapq.heappush(self._station_replies, (self._now_s, next(self._order), reply))

    def _handover_s(self, bag_id: str, action: ev.HandoverAction, usual_s: float) -> float:
        if self._options.exponential_handover and action is not ev.HandoverAction.SCREEN:
            return exponential_for(usual_s, self._options.seed, bag_id, action.value)
        return usual_s

    def _finish(self) -> Result:
        self._robots.sample_tracks(self._now_s, last=True)
        tracks = self._robots.tracks
        return replace(
            self._result,
            simulated_s=self._now_s,
            allocation_time_s=self._stopwatch.total_s,
            figures=self._robots.figures(),
            tracks=tracks.as_arrays() if tracks else {},
        )
