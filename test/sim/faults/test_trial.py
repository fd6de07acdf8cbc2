"""The fault simulation passes, and fails when a bug is planted."""

import json
import subprocess
from collections import Counter

import pytest

from amr_task_allocator.dispatch import (
    dispatcher,
    errands,
    goals,
    handovers,
    health,
    intake,
    ledger,
    recovery,
    screening,
)
from amr_task_allocator.dispatch.doubts import Doubts
from amr_task_allocator.dispatch.positions import Positions
from amr_task_allocator.dispatch.reservations import Reservations
from amr_task_allocator.dispatch.robots import Robot
from amr_task_allocator.dispatch.unserved import Unserved
from amr_task_allocator.sim.faults.trial import run_seed
from amr_task_allocator.site.model import SpotKind
from support.ros import AMR_FLEET


def test_three_hundred_seeds_pass_and_the_faults_bite():
    findings = [run_seed(seed) for seed in range(300)]
    assert [(finding.seed, finding.problem) for finding in findings if finding.problem] == []
    tally = sum((finding.tally for finding in findings), Counter())
    assert all(tally[what] for what in ("crashes", "clock jumps", "stranded", "failed", "diverted", "cancelled"))


def test_a_seed_replays_exactly():
    words = [*AMR_FLEET, "faults", "--replay", "7", "--json"]
    first, second = (subprocess.run(words, capture_output=True, text=True, check=True) for _ in range(2))
    assert "GoTo" in first.stderr
    assert first.stderr == second.stderr
    assert json.loads(first.stdout)["failures"] == []


def believes_every_success(patch):
    patch.setattr(goals.Goals, "_is_on", lambda self, robot, spot: robot.goal is not None)


def does_not_journal_the_start_of_loading(patch):
    claim = handovers.Handovers._claim

    def unrecorded(self, robot):
        task = claim(self, robot)
        self._island.step.changes.tasks.pop(task.id)
        return task

    patch.setattr(handovers.Handovers, "_claim", unrecorded)


def sends_goals_before_the_journal_has_the_pickup(patch):
    patch.setattr(ledger.Ledger, "store", lambda self, task: self._island.step.changes.tasks.update({task.id: task}))


def refetches_bags_aboard_after_a_restart(patch):
    patch.setattr(recovery, "_put_back", lambda task, island, book: book.offer(task))


def forgets_finished_bags(patch):
    patch.setattr(ledger.Ledger, "find", lambda self, bag_id: self.open.get(bag_id))


def drops_the_queue_of_a_failing_robot(patch):
    patch.setattr(ledger.Ledger, "take_back_queue", lambda self, robot, reason: robot.queue.clear())


def accepts_without_storing(patch):
    submit = intake.Intake.submit

    def unrecorded(self, bag):
        submit(self, bag)
        self._island.step.changes.tasks.pop(bag.id, None)

    patch.setattr(intake.Intake, "submit", unrecorded)


def shares_spots(patch):
    patch.setattr(Reservations, "is_free", lambda self, spot, robot: True)


def frees_a_spot_before_the_old_goal_is_gone(patch):
    send = goals.Goals.send

    def hasty(self, robot, spot):
        send(self, robot, spot)
        robot.old_goal_spot = None

    patch.setattr(goals.Goals, "send", hasty)


def has_no_deadlines(patch):
    watch = goals.Goals._watch_goal
    patch.setattr(goals.Goals, "_watch_goal", lambda self, robot, goal: goal.succeeded_s and watch(self, robot, goal))


def never_ends_a_rest(patch):
    failed = health.Health._goal_failed

    def for_ever(self, robot, *arguments):
        failed(self, robot, *arguments)
        robot.rests_until_s = 1e9

    patch.setattr(health.Health, "_goal_failed", for_ever)


def ignores_alarms(patch):
    def lenient(site, task):
        stop = screening.next_stop(site, task)
        return site.spots[task.bag.port] if stop is SpotKind.INSPECTION and not task.recalled else stop

    patch.setattr(errands, "next_stop", lenient)


def forgets_everything_in_a_crash(patch):
    patch.setattr(dispatcher, "restore", lambda *arguments: None)


def abandons_an_interrupted_hand_over(patch):
    patch.setattr(Robot, "is_handing_over_at", lambda self, station: False)


def overlooks_a_robot_that_never_reported(patch):
    patch.setattr(Positions, "_presumed_pose", lambda self, robot: None)


def lets_bags_wait_in_silence(patch):
    patch.setattr(Unserved, "review", lambda self: None)


def believes_every_pose(patch):
    patch.setattr(Doubts, "believes", lambda self, robot, pose, stamp_s: not robot.doubt or self.end(robot))


@pytest.mark.parametrize(
    ("plant", "symptom"),
    [
        (believes_every_success, "m away"),
        (does_not_journal_the_start_of_loading, "fetched twice|has it"),
        (sends_goals_before_the_journal_has_the_pickup, "is sent on before"),
        (refetches_bags_aboard_after_a_restart, "has it"),
        (forgets_finished_bags, "reopened"),
        (drops_the_queue_of_a_failing_robot, "unclear which robot"),
        (accepts_without_storing, "not in the journal"),
        (shares_spots, "share a spot|stands"),
        (frees_a_spot_before_the_old_goal_is_gone, "share a spot"),
        (has_no_deadlines, "did not finish"),
        (never_ends_a_rest, "did not finish"),
        (ignores_alarms, "without being cleared"),
        (forgets_everything_in_a_crash, "is lost|has it"),
        (abandons_an_interrupted_hand_over, "drives off"),
        (overlooks_a_robot_that_never_reported, "stands"),
        (lets_bags_wait_in_silence, "does not say why"),
        (believes_every_pose, "a lost robot"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_planted_bug_is_caught(plant, symptom, monkeypatch):
    plant(monkeypatch)
    problems = (run_seed(seed).problem for seed in range(600))
    assert any(words in problem for problem in problems for words in symptom.split("|"))
