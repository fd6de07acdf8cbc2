"""Robots that fail or fall silent, and what becomes of their bags."""

from __future__ import annotations

from amr_task_allocator.dispatch.blame import Blame
from amr_task_allocator.dispatch.blockages import Blockages
from amr_task_allocator.dispatch.goals import Goals
from amr_task_allocator.dispatch.island import Island
from amr_task_allocator.dispatch.ledger import Ledger, progress_of
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.dispatch.tasks import State, Task
from amr_task_allocator.site.model import Spot

MOST_DISPLACEMENTS = 2
FEWEST_OWN_FAULTS = 4  # a server that restarts forgets one goal, and rejects those that come while it starts


def breakdown(island: Island, robot: Robot) -> str:
    """Why the robot cannot go on; empty if it can, or soon will."""
    if robot.silent:
        return "it has reported no position" if robot.heard_s is None else "it has fallen silent"
    if (doubt := robot.doubt) is not None:
        if doubt.is_unlocalised or doubt.claim is None:
            return "its localisation has stopped; start it, and set the robot's pose"
        return (
            f"its position has jumped to ({doubt.claim.x:.1f}, {doubt.claim.y:.1f}); set its pose right, "
            f"or if it is really there, `restore {robot.name}`"
        )
    if robot.stopping is not None and robot.stopping.overdue:
        return "its action server does not answer"
    if robot.cell is None and robot.heard_s is not None:
        return "its position is not on the map's free floor"
    if robot.displacements > MOST_DISPLACEMENTS:
        return "its position keeps leaving the station during the hand-over; check its localisation"
    limit = max(island.settings.max_attempts, FEWEST_OWN_FAULTS if robot.last_blame is Blame.ROBOT else 0)
    is_stuck = robot.failures and robot.stalled and robot.at is None
    if is_stuck or max(robot.failures, robot.load_failures) >= limit:
        return robot.last_failure
    return ""


class Health:
    def __init__(self, island: Island, ledger: Ledger, positions: Positions) -> None:
        self._island, self._ledger = island, ledger
        self.goals = Goals(island, positions, self._goal_failed)
        self.blockages = Blockages(island, ledger)
        self._troubles: dict[str, tuple[bool, bool] | None] = {}  # by robot, as last announced

    def watch(self, robot: Robot) -> None:
        island = self._island
        last_s = island.started_s if robot.heard_s is None else robot.heard_s
        if not robot.silent and island.now_s - last_s > island.settings.robot_timeout_s:
            robot.silent, robot.at, robot.handover = True, None, None
            self.goals.stop(robot)
            island.remember_pose(robot)
        elif robot.doubt is not None and (robot.goal or robot.at):
            robot.at = robot.handover = None
            self.goals.stop(robot)
        self.goals.watch(robot)
        if robot.rests_until_s is not None and island.is_due(robot.rests_until_s):
            robot.rests_until_s = None
            island.work_changed = True
        cause = breakdown(island, robot)
        if cause and not robot.in_touch and robot.queue:
            self._ledger.take_back_queue(robot, f"taken from {robot.name}: {cause}")
        has_jumped = robot.doubt is not None and not robot.doubt.is_unlocalised and bool(robot.doubt.claim)
        trouble = (robot.doubt is not None, has_jumped) if cause else None
        is_news = trouble != self._troubles.get(robot.name)
        if robot.load is not None:
            self._watch_load(robot, robot.load, cause, is_news)
        if is_news:
            self._troubles[robot.name], island.work_changed = trouble, True
            if cause:
                island.warn(f"{robot.name} is in trouble: {cause}")
            else:
                island.inform(f"{robot.name} has recovered")

    def _watch_load(self, robot: Robot, task: Task, cause: str, is_news: bool) -> None:
        if cause and (task.state is not State.STRANDED or is_news):
            if task.picked_up_s is None:
                where = f"at {task.bag.counter} or aboard"
            else:
                where = f"at {task.unloading_at} or aboard" if task.unloading_at else "aboard"
            position = f"({robot.pose.x:.1f}, {robot.pose.y:.1f})" if robot.pose else "an unknown position"
            self._ledger.announce(task, State.STRANDED, f"{where} {robot.name} at {position}: {cause}")
            self._island.warn(f"bag {task.id} is stranded {task.reason}")
            self._island.remember_pose(robot)
        elif not cause and task.state is State.STRANDED and robot.in_touch:
            self._ledger.announce(task, progress_of(task))

    def _goal_failed(self, robot: Robot, spot: Spot, cause: str, blame: Blame) -> None:
        island, settings = self._island, self._island.settings
        robot.post = robot.charger = None
        island.work_changed = True
        if robot.jam is not None and blame is not Blame.ROBOT:
            self._excuse(robot)
            return
        if spot.is_station and self.blockages.note_failure(robot, spot, cause, blame):
            self._excuse(robot)
            for other in island.fleet:
                if other.errand is spot:
                    other.failures = other.load_failures = 0
            return
        if blame is Blame.NO_WAY:
            cause = f"its way to {spot.name} is blocked: {cause}"
        robot.stalled &= blame is not Blame.ROBOT  # it stood for want of a navigator
        robot.failures += 1
        robot.load_failures += robot.load is not None and spot is robot.errand
        robot.last_failure, robot.last_blame = cause, blame
        doublings = min(max(robot.failures, robot.load_failures) - 1, 30)
        rest_s = min(settings.backoff_s * 2.0**doublings, settings.max_backoff_s)
        robot.rests_until_s = island.now_s + rest_s
        island.warn(f"{robot.name} did not reach {spot.name}: {cause}; it rests for {rest_s:g} s")
        if blame is not Blame.ROBOT:
            robot.shunned.add(spot.name)
        if robot.load is None and robot.queue:
            task = robot.queue[0]
            self._fetch_failed(robot, task, cause, blame is Blame.UNKNOWN and spot.name == task.bag.counter)
        self._ledger.take_back_queue(robot, f"taken from {robot.name}: {cause}")

    def _excuse(self, robot: Robot) -> None:
        robot.stalled, robot.last_failure = False, ""
        robot.rests_until_s = self._island.now_s + self._island.settings.backoff_s

    def _fetch_failed(self, robot: Robot, task: Task, cause: str, spends_attempt: bool) -> None:
        ledger = self._ledger
        ledger.tickets[task.id].barred.add(robot.index)
        ledger.failed_trips[task.id] = ledger.failed_trips.get(task.id, (0, ""))[0] + 1, f"{robot.name}: {cause}"
        if spends_attempt:
            task.attempts += 1
            if task.attempts >= self._island.settings.max_attempts:
                reason = f"still at {task.bag.counter} after {task.attempts} failed trips; the last: {cause}"
                ledger.end(task, State.FAILED, reason)
                self._island.warn(f"bag {task.id} has failed: {reason}")
