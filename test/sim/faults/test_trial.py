"""The fault simulation passes, and fails when a bug is planted."""

import json
import math
import subprocess
from collections import Counter
from dataclasses import replace
from itertools import cycle

import pytest

from amr_task_allocator.dispatch import dispatcher, recovery
from amr_task_allocator.dispatch.assignment import missions
from amr_task_allocator.dispatch.bags import screening
from amr_task_allocator.dispatch.bags.delays import Delays
from amr_task_allocator.dispatch.bags.intake import Intake
from amr_task_allocator.dispatch.bags.store import TaskStore
from amr_task_allocator.dispatch.bags.unserved import Unserved
from amr_task_allocator.dispatch.fleet import location
from amr_task_allocator.dispatch.fleet.chargers import Chargers, Progress
from amr_task_allocator.dispatch.fleet.health import Health
from amr_task_allocator.dispatch.fleet.localisation import Localisation
from amr_task_allocator.dispatch.fleet.navigation import Navigation
from amr_task_allocator.dispatch.fleet.orders import RobotOrders
from amr_task_allocator.dispatch.fleet.robot import Robot
from amr_task_allocator.dispatch.traffic.reservations import Reservations
from amr_task_allocator.sim.faults import trial
from amr_task_allocator.sim.faults.batteries import BatteryFault, battery_fault_for
from amr_task_allocator.sim.faults.scenario import RobotFault, Spell, scenario_for
from amr_task_allocator.sim.faults.trial import run_seed
from amr_task_allocator.site.model import SpotKind
from support.ros import AMR_FLEET


def test_a_sample_of_seeds_passes_and_the_faults_bite():
    findings = [run_seed(seed) for seed in range(100)]
    # Bags seldom fail, so go on with the scenarios that give them few attempts and goals that end for no known cause.
    scenarios = ((seed, scenario_for(seed)) for seed in range(100, 2000))
    for seed, scenario in scenarios:
        if any(finding.tally["failed"] for finding in findings):
            break
        if scenario.settings.max_attempts == 2 and sum(one.fault is RobotFault.BABBLES for one in scenario.spells) > 1:
            findings.append(run_seed(seed))
    assert [(finding.seed, finding.problem) for finding in findings if finding.problem] == []
    tally = sum((finding.tally for finding in findings), Counter())
    assert all(tally[what] for what in ("crashes", "clock jumps", "stranded", "failed", "diverted", "cancelled"))
    assert all(tally[fault.value] for fault in BatteryFault)


def test_a_seed_replays_exactly():
    words = [*AMR_FLEET, "faults", "--replay", "7", "--json"]
    first, second = (subprocess.run(words, capture_output=True, text=True, check=True) for _ in range(2))
    assert "GoTo" in first.stderr
    assert first.stderr == second.stderr
    assert json.loads(first.stdout)["failures"] == []


def afterwards(patch, owner, method, spoil):
    original = getattr(owner, method)

    def spoilt(self, *arguments, **keywords):
        result = original(self, *arguments, **keywords)
        spoil(self, *arguments)
        return result

    patch.setattr(owner, method, spoilt)


def believes_every_success(patch):
    patch.setattr(Localisation, "is_on", lambda self, robot, spot: robot.navigator.goal is not None)


def does_not_journal_the_start_of_loading(patch):
    def unrecord(self, robot):
        self._context.step.changes.tasks.pop(robot.work.load.id)

    afterwards(patch, TaskStore, "begin_loading", unrecord)


def sends_goals_before_the_journal_has_the_pickup(patch):
    afterwards(patch, TaskStore, "update", lambda self, task: setattr(self._context.step, "goals_before_commit", True))


def refetches_bags_aboard_after_a_restart(patch):
    patch.setattr(recovery, "_put_back", lambda task, context, tasks: tasks.add_pending(task))


def forgets_finished_bags(patch):
    patch.setattr(TaskStore, "find", lambda self, bag_id: self.open.get(bag_id))


def drops_the_queue_of_a_failing_robot(patch):
    patch.setattr(TaskStore, "unassign_queue", lambda self, robot, reason: robot.work.queue.clear())


def accepts_without_storing(patch):
    afterwards(patch, Intake, "_take_on", lambda self, bag, *_: self._context.step.changes.tasks.pop(bag.id, None))


def shares_spots(patch):
    patch.setattr(Reservations, "is_free", lambda self, spot, robot: True)


def frees_a_spot_before_the_old_goal_is_gone(patch):
    afterwards(patch, Navigation, "send", lambda self, robot, spot: setattr(robot.navigator, "replaced_spot", None))


def has_no_deadlines(patch):
    watch = Navigation.watch

    def only_successes_and_cancels(self, robot):
        if robot.navigator.goal is None or robot.navigator.goal.succeeded_s < math.inf:
            watch(self, robot)

    patch.setattr(Navigation, "watch", only_successes_and_cancels)


def never_ends_a_rest(patch):
    afterwards(patch, Health, "goal_failed", lambda self, robot, *_: setattr(robot.condition, "backoff_until_s", 1e9))


def ignores_alarms(patch):
    def lenient(site, task):
        stop = screening.next_stop(site, task)
        return site.spots[task.bag.port] if stop is SpotKind.INSPECTION and not task.recalled else stop

    patch.setattr(missions, "next_stop", lenient)


def forgets_everything_in_a_crash(patch):
    patch.setattr(dispatcher, "restore", lambda *arguments: None)


def abandons_an_interrupted_hand_over(patch):
    patch.setattr(Robot, "is_handing_over_at", lambda self, station: False)


def overlooks_a_robot_that_never_reported(patch):
    patch.setattr(Localisation, "_presumed_pose", lambda self, robot: None)


def lets_bags_wait_in_silence(patch):
    patch.setattr(Unserved, "review", lambda self: None)


def watches_no_bag(patch):
    patch.setattr(Delays, "overdue", lambda self: ())


def ignores_holds(patch):
    patch.setattr(RobotOrders, "review", lambda self: None)


def believes_every_pose(patch):
    patch.setattr(
        Localisation, "_believes", lambda self, robot, *_: not robot.location.doubt or self._set_doubt(robot, None)
    )


def assumes_that_chargers_work(patch):
    patch.setattr(Chargers, "watch", lambda self, robot, gauge: Progress.CHARGING)


def pulls_robots_out_of_their_docks(patch):
    patch.setattr(location, "DOCK_REACH_M", 0.0)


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
        (has_no_deadlines, "did not finish"),
        (never_ends_a_rest, "did not finish"),
        (ignores_alarms, "without being cleared"),
        (forgets_everything_in_a_crash, "is lost|has it"),
        (abandons_an_interrupted_hand_over, "drives off"),
        (overlooks_a_robot_that_never_reported, "stands"),
        (lets_bags_wait_in_silence, "does not say why"),
        (watches_no_bag, "no alarm says so"),
        (ignores_holds, "is held, but"),
        (believes_every_pose, "a lost robot"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_planted_bug_is_caught(plant, symptom, monkeypatch):
    plant(monkeypatch)
    first = 99 if plant is abandons_an_interrupted_hand_over else 0  # it seldom shows, so start where it last did
    problems = (run_seed(seed).problem for seed in range(first, 600))
    assert any(words in problem for problem in problems for words in symptom.split("|"))


def test_a_spot_that_is_freed_before_the_old_goal_is_gone_is_caught(monkeypatch):
    """It shows only when a redirection is rejected and the reply is late, so here that happens often."""

    def with_rejections(seed):
        scenario = scenario_for(seed)
        robots = cycle(scenario.hall.site.robots)
        spells = [Spell(next(robots), RobotFault.REJECTS, from_s, from_s + 3) for from_s in range(4, 60, 2)]
        return replace(scenario, spells=spells, lost_share=0.2, late_share=0.4, crash_share=0, happenings=[])

    monkeypatch.setattr(trial, "scenario_for", with_rejections)
    with monkeypatch.context() as patch:
        frees_a_spot_before_the_old_goal_is_gone(patch)
        seed = next(seed for seed in range(49, 600) if "share a spot" in run_seed(seed).problem)
    assert run_seed(seed).problem == ""


@pytest.mark.parametrize(
    ("plant", "fault", "symptom"),
    [
        (assumes_that_chargers_work, BatteryFault.DEAD_CHARGER, "ran flat while"),
        (pulls_robots_out_of_their_docks, BatteryFault.SELF_DOCKING, "pulled out of its dock"),
    ],
)
def test_a_planted_bug_in_charging_is_caught(plant, fault, symptom, monkeypatch):
    plant(monkeypatch)
    seeds = (seed for seed in range(600) if battery_fault_for(seed) is fault)
    assert any(symptom in run_seed(seed).problem for seed in seeds)


@pytest.mark.parametrize("seed", [5401, 5806, 6967])
def test_no_robot_is_sent_to_a_spot_on_which_another_stops_to_give_way(seed):
    assert run_seed(seed).problem == ""
