"""Feeds the dispatcher, journals what it changed, and carries out its commands."""

from __future__ import annotations

import math
from collections.abc import Iterable

from std_msgs.msg import String

from amr_task_allocator.dispatch.commands import Answer, AskStation, Command, GoTo, Notice, Step, Stop, TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import BatteriesSeen, Event, GoalAnswered, GoalEnded
from amr_task_allocator.dispatch.tasks import State
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.protocol import json_output
from amr_task_allocator.ros.nav2.battery_gauge import BatteryGauge
from amr_task_allocator.ros.nav2.client import NavigationClient, Reply
from amr_task_allocator.ros.nav2.pose_feed import PoseFeed
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.runtime.log import Log
from amr_task_allocator.text import quoted

TICK_S = 0.1
_STALE_S = 2.5 * TICK_S
_BATTERY_PERIOD_S = 0.5


class Driver:
    def __init__(self, node: PollingNode, dispatcher: Dispatcher, journal: Journal | None, log: Log) -> None:
        self._node = node
        self._dispatcher = dispatcher
        self._journal = journal
        self._log = log
        robots = dispatcher.costs.site.robots
        self._task_events = node.create_publisher(String, topics.TASK_EVENTS, topics.EVENTS)
        self._requests = node.create_publisher(String, topics.HANDOVER_REQUESTS, topics.EVENTS)
        self._poses = PoseFeed(node, robots.values(), log.complain)
        self._clients = {name: NavigationClient(node, robot, self._on_reply) for name, robot in robots.items()}
        self._gauges = {
            name: BatteryGauge(node, robot.links.battery, battery.gauge_full)
            for name, robot in robots.items()
            if (battery := dispatcher.costs.site.battery) is not None
        }
        self._polled_s = self._batteries_read_s = -math.inf

    def tick(self, *events: Event) -> None:
        replies: list[Reply] = []
        for client in self._clients.values():
            client.catch_up()
            replies += client.watch()
        now_s = self._node.now_s()
        self._step(now_s, [*self._news(now_s, None), *replies, *events])

    def handle(self, *events: Event, poses_of: Iterable[str] = ()) -> list[Answer]:
        """One step, at once. Returns the answers to the orders among the events."""
        now_s = self._node.now_s()
        if abs(now_s - self._polled_s) > _STALE_S:  # the node was held up, which must not pass for robots' silence
            return self._step(now_s, [*self._news(now_s, None), *events])
        return self._step(now_s, [*self._news(now_s, poses_of), *events] if poses_of else events)

    def _on_reply(self, reply: Reply) -> None:
        self.handle(reply, poses_of=[reply.robot] if isinstance(reply, GoalEnded) else ())

    def _news(self, now_s: float, robots: Iterable[str] | None) -> list[Event]:
        seen, levels, unreadable = self._poses.news(robots), {}, {}
        if robots is None:
            self._polled_s = now_s
            if abs(now_s - self._batteries_read_s) >= _BATTERY_PERIOD_S:
                self._batteries_read_s = now_s
                news = {name: gauge for name, gauge in self._gauges.items() if gauge.poll()}
                levels = {name: gauge.level for name, gauge in news.items() if gauge.level is not None}
                unreadable = {name: gauge.problem for name, gauge in news.items() if gauge.problem}
        if self._journal is not None:
            self._journal.note_poses(now_s, seen.poses, levels)
        return [seen, BatteriesSeen(levels, unreadable)] if levels or unreadable else [seen]

    def _step(self, now_s: float, events: Iterable[Event]) -> list[Answer]:
        answers: list[Answer] = []
        while events:
            step = self._dispatcher.handle(now_s, *events)
            unsent: list[Event] = []
            leading, commands = _split(step)
            for order in leading:
                self._carry_out(order, now_s, unsent)
            if self._journal is not None:
                self._journal.write(step, now_s)
            for command in commands:
                if isinstance(command, Answer):
                    answers.append(command)
                else:
                    self._carry_out(command, now_s, unsent)
            events = unsent
        return answers

    def _carry_out(self, command: Command, now_s: float, unsent: list[Event]) -> None:
        match command:
            case GoTo():
                if not self._clients[command.robot].go_to(command.goal_id, command.spot.pose):
                    unsent.append(GoalAnswered(command.robot, command.goal_id, accepted=False))
            case Stop():
                self._clients[command.robot].stop(command.stop_id)
            case TaskChanged():
                self._task_events.publish(String(data=json_output.task_event(command)))
                if command.state is State.REJECTED:
                    self._log.complain(f"Rejected task {quoted(command.id)}: {command.reason}")
            case AskStation():
                self._requests.publish(String(data=json_output.handover_request(command, now_s)))
            case Notice():
                (self._log.warn if command.is_warning else self._log.info)(command.text)


def _split(step: Step) -> tuple[list[GoTo | Stop], list[Command]]:
    """The commands that need not wait for the disk, those for robots with new work first; and the rest."""
    if not step.goals_may_lead:
        return [], step.commands
    leading = [command for command in step.commands if isinstance(command, (GoTo, Stop))]
    if len(leading) > 1:
        with_news = {task.robot for task in step.changes.tasks.values()}
        leading.sort(key=lambda command: command.robot not in with_news)
    return leading, [command for command in step.commands if not isinstance(command, (GoTo, Stop))]
