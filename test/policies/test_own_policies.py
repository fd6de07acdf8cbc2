"""Policies from a user's file, package or program."""

import pickle
import sys
from functools import partial
from importlib import metadata

import pytest

from amr_task_allocator import (
    DemandForecast,
    Duty,
    IdleRobot,
    InputError,
    OneByOne,
    Policy,
    PolicyError,
    Settings,
    load_site,
    poisson,
    simulate,
)
from amr_task_allocator.cli.main import main
from amr_task_allocator.policies.built_in import BUILT_IN, GROUP
from amr_task_allocator.policies.catalogue import make_policy
from amr_task_allocator.policies.improved_greedy import ImprovedGreedy
from amr_task_allocator.policies.lookahead.policy import Lookahead
from support.line import bag, fleet_of

SOURCE = """from __future__ import annotations
import dataclasses
from amr_task_allocator import OneByOne

@dataclasses.dataclass
class Mine(OneByOne):
    robot: int = 1
    def choose(self, bag, fleet):
        return self.robot
"""


def made(policy):
    return make_policy(Settings(policy=policy).policy, time_slice_s=1, beat_s=1)


def winner_under(policy):
    fleet = fleet_of((Duty.IDLE, 0, 0), (Duty.IDLE, 9, 0))
    made(policy).allocate([bag()], fleet)
    return fleet.awards[0][1]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_file_is_read_once_hides_no_module_and_is_found_from_another_folder(folder, monkeypatch):
    (folder / "random.py").write_text(SOURCE)
    sent = pickle.dumps(Settings(policy="random.py:Mine"))
    (folder / "random.py").write_text("raise SystemExit")
    assert winner_under("random.py:Mine") == 1
    assert hasattr(sys.modules["random"], "Random")
    monkeypatch.chdir("/")
    assert winner_under(pickle.loads(sent).policy) == 1


@pytest.mark.parametrize(
    ("given", "source", "message"),
    [
        ("gone.py:Mine", SOURCE, r"gone.py: No such file"),
        ("my.py", SOURCE, "add the class, as in my.py:MyPolicy"),
        ("my.py:Min", SOURCE, "has no class 'Min'; did you mean 'Mine'"),
        ("my.py:", SOURCE, "has no class ''; it has Mine"),
        ("my.py:dataclasses", SOURCE, "dataclasses is not a subclass of amr_task_allocator.Policy"),
        ("my.py:Mine", "class Mine: pass", "Mine is not a subclass"),
        ("my.py:Mine", "\nimport nowhere", r"ModuleNotFoundError: No module named 'nowhere' \(.*my.py, line 2\)"),
        ("my.py:Mine", "def (:", r"SyntaxError: .*my.py, line 1\)$"),
        ("my.py:Mine", "raise SystemExit(0)", "raised SystemExit"),
        ("my.py:Mine", SOURCE.replace("choose", "chose"), r"abstract method '?choose'?$"),
        ("my.py:Mine", SOURCE.replace(" = 1", ""), "missing 1 required positional argument"),
        ("my.py:Mine", SOURCE + "    revise_every_s = 0", "has revise_every_s = 0; use None, or"),
        ("my.py:Mine", SOURCE + "    period_s = float('nan')", "has period_s = nan"),
        ("my.py:Mine", SOURCE + "    bags_shown_per_robot = 0", "has bags_shown_per_robot = 0"),
        ("os:system", SOURCE, "policy must be one of"),
        (ImprovedGreedy(), SOURCE, "give its class"),
        (dict, SOURCE, "which is not a Policy"),
    ],
)
def test_a_policy_that_cannot_be_loaded_is_refused_with_the_cause(folder, given, source, message):
    (folder / "my.py").write_text(source)
    with pytest.raises(InputError, match=message):
        Settings(policy=given)


def test_an_installed_package_adds_policies_but_replaces_no_built_in_one(folder, monkeypatch):
    (folder / "their_module.py").write_text(SOURCE)
    (info := folder / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    points = ["mine = their_module:Mine", "improved_greedy = their_module:Mine", "broken = nowhere:Mine"]
    (info / "entry_points.txt").write_text("\n".join([f"[{GROUP}]", *points]))
    monkeypatch.syspath_prepend(folder)
    assert (winner_under("mine"), winner_under("improved_greedy")) == (1, 0)
    with pytest.raises(InputError, match="policy broken: importing nowhere:Mine raised ModuleNotFoundError"):
        Settings(policy="broken")
    with pytest.raises(InputError, match="did you mean 'mine'"):
        Settings(policy="mien")


def test_built_in_policies_need_no_metadata(monkeypatch):
    monkeypatch.setattr(metadata, "entry_points", lambda group: [])
    assert [type(made(name)).__name__ for name in BUILT_IN] == [target.split(":")[1] for target in BUILT_IN.values()]


@pytest.mark.parametrize(("name", "policy"), [("improved_greedy", ImprovedGreedy), ("lookahead", partial(Lookahead))])
def test_a_policy_decides_the_same_as_a_users_as_when_built_in(name, policy):
    site = load_site("small")
    arrivals = poisson(site, 250, seed=1, count=25)
    built_in, own = (simulate(site, arrivals, Settings(policy=given)).tasks for given in (name, policy))
    assert [(task.robot, task.ended_s) for task in own] == [(task.robot, task.ended_s) for task in built_in]


def force_an_unavailable_robot(bags, fleet):
    fleet.duty[1] = Duty.IDLE
    fleet.award(bags[0], 1)


@pytest.mark.parametrize(
    ("allocate", "message"),
    [
        (lambda bags, fleet: 1 / 0, r"raised ZeroDivisionError: .*test_own_policies.py, line \d+\)"),
        (lambda bags, fleet: sys.exit(), "raised SystemExit"),
        (lambda bags, fleet: [fleet.award(bags[0], 0) for _ in "12"], r"twice \(.*test_own_policies.py, line"),
        (lambda bags, fleet: fleet.award(bag(), 0), "not a bag that it was shown"),
        (lambda bags, fleet: fleet.awards.append((bags[0], 7)), "numbered from 0 to 1"),
        (force_an_unavailable_robot, "robot 1, which is unavailable"),
        (lambda bags, fleet: setattr(bags.pop(), "assignee", 0), "wrote to bag at 0"),
        (lambda bags, fleet: {bags[0]: 0}, "call fleet.award"),
    ],
)
def test_a_faulty_round_raises_policy_error_and_changes_nothing(allocate, message):
    bags, fleet = [bag()], fleet_of((Duty.IDLE, 0, 0), (Duty.UNAVAILABLE, 9, 0))
    with pytest.raises(PolicyError, match=f"^policy Faulty .*{message}"):
        made(type("Faulty", (Policy,), {"allocate": staticmethod(allocate)})).allocate(bags, fleet)
    assert (fleet.awards, fleet.busy_s.tolist(), bags[0].assignee) == ([], [0, 0], None)


@pytest.mark.parametrize(
    ("places", "message"),
    [(None, "not a dict"), ({1: "0"}, "not one of the idle"), ({0: "P1"}, "not a counter in use")],
)
def test_faulty_places_raise_policy_error(places, message):
    policy = made(type("Faulty", (OneByOne,), {"choose": None, "place": lambda *_: places}))
    with pytest.raises(PolicyError, match=message):
        policy.place([IdleRobot(0, 0, None)], DemandForecast({"0": 1}, 9, 2, {"0": 1}), fleet_of((Duty.IDLE, 0, 0)))


@pytest.mark.parametrize("command", ["simulate", "size"])
def test_a_simulation_stops_at_a_fault_of_the_policy(folder, capsys, command):
    (folder / "my.py").write_text(SOURCE.replace("self.robot", "bag.weight"))
    assert main([command, "--site", "small", "--count", "3", "--window", "60", "--policy", "my.py:Mine"]) == 1
    assert f"has no attribute 'weight' ({folder}/my.py, line 9)" in capsys.readouterr().err
