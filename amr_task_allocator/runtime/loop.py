"""The step loop: gives events to the dispatcher, stores what it changed, and only then acts on its commands."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Protocol

from amr_task_allocator.dispatch.commands import Answer, Command, GoTo, Step, Stop
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import BatteriesSeen, Event, GoalAnswered, PosesSeen
from amr_task_allocator.runtime.adapter import RobotAdapter
from amr_task_allocator.site.model import Pose

TICK_S = 0.1  # how often a runtime with real robots should tick
_OVERDUE_S = 2.5 * TICK_S

# Hears each step and its time, once the step is stored. Task events, station requests and notices go out this way.
Listener = Callable[[Step, float], object]


class StepStore(Protocol):
    """What the loop needs of a journal."""

    def write(self, step: Step, time_s: float) -> None:
        """Return only when the step is durable. If this raises, the runtime must not be used again."""

    def note_poses(self, time_s: float, poses: Mapping[str, Pose], batteries: Mapping[str, float]) -> None:
        """Record robots' tracks for the report. This need not be durable, and must not raise."""


class Runtime:
    """Has no clock or thread of its own: its owner calls it from one thread, and passes the time."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        adapters: Sequence[RobotAdapter],
        listeners: Sequence[Listener] = (),
        journal: StepStore | None = None,
    ) -> None:
        if sorted(robot for adapter in adapters for robot in adapter.robots) != sorted(dispatcher.costs.site.robots):
            raise ValueError("each robot of the site needs exactly one adapter")
        self._dispatcher, self._adapters, self._listeners, self._journal = dispatcher, adapters, listeners, journal
        self._adapter_of = {robot: adapter for adapter in adapters for robot in adapter.robots}
        self._polled_s = -math.inf

    def tick(self, now_s: float, events: Sequence[Event] = ()) -> list[Answer]:
        """Poll the robots, and step with their news and `events`. Returns the answers to operators' commands."""
        self._polled_s = now_s
        news: list[Event] = []
        for adapter in self._adapters:
            news += adapter.poll(now_s)
        if self._journal is not None:
            _note_tracks(self._journal, now_s, news)
        news += events
        return self._step(now_s, news)

    def handle(self, now_s: float, events: Sequence[Event]) -> list[Answer]:
        """Step with `events` between two ticks. Returns the answers to operators' commands."""
        if abs(now_s - self._polled_s) > _OVERDUE_S:  # or a delay in this process would pass for silent robots
            return self.tick(now_s, events)
        return self._step(now_s, events) if events else []

    def _step(self, now_s: float, events: Sequence[Event]) -> list[Answer]:
        step = self._dispatcher.handle(now_s, *events)
        if self._journal is None:
            unsent = self._send(step.commands)
        elif step.goals_before_commit:
            unsent = self._send(_new_work_first(step))
            self._journal.write(step, now_s)
        else:
            self._journal.write(step, now_s)
            unsent = self._send(step.commands)
        for listener in self._listeners:
            listener(step, now_s)
        answers = [command for command in step.commands if isinstance(command, Answer)]
        return answers + self._step(now_s, unsent) if unsent else answers

    def _send(self, commands: Sequence[Command]) -> list[Event]:
        """Send those that are for robots. Returns a refusal for each goal that could not be sent."""
        unsent: list[Event] = []
        for command in commands:
            if isinstance(command, GoTo):
                if not self._adapter_of[command.robot].go_to(command):
                    unsent.append(GoalAnswered(command.robot, command.goal_id, accepted=False))
            elif isinstance(command, Stop):
                self._adapter_of[command.robot].stop(command)
        return unsent


def _new_work_first(step: Step) -> list[GoTo | Stop]:
    """The commands for robots. A robot whose bag has changed comes first, since a passenger may be waiting for it."""
    commands = [command for command in step.commands if isinstance(command, GoTo | Stop)]
    if len(commands) > 1:
        with_news = {task.robot for task in step.changes.tasks.values()}
        commands.sort(key=lambda command: command.robot not in with_news)
    return commands


def _note_tracks(journal: StepStore, now_s: float, events: Sequence[Event]) -> None:
    poses = {robot: pose for seen in events if isinstance(seen, PosesSeen) for robot, pose in seen.poses.items()}
    levels = {
        robot: level for seen in events if isinstance(seen, BatteriesSeen) for robot, level in seen.levels.items()
    }
    journal.note_poses(now_s, poses, levels)
