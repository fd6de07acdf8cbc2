import json
import subprocess

import pytest

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.journal.reader import read_run
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import MOTIONS, Breakdown, Options
from amr_task_allocator.sim.result import bag_row
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import BatteryModel
from support.bench import HALL, confirming
from support.ros import AMR_FLEET
from support.sites import CONFIG, shipped_site, site_from_ascii

CORRIDOR = site_from_ascii("R....C.........P")


@pytest.mark.parametrize("site", [CORRIDOR, confirming(CORRIDOR, "C1", "P1")], ids=["timer", "confirmed"])
def test_times_worked_out_by_hand(site):
    arrivals = [Arrival(10, Bag("a", "C1", "P1")), Arrival(11, Bag("b", "C1", "P1"))]
    result = simulate(site, arrivals)
    times_s = [time_s for task in result.tasks for time_s in (task.reached_s, task.ended_s)]
    assert times_s == pytest.approx([15, 33, 43, 61])
    assert (result.running_time_s, result.wait_mean_s) == pytest.approx((61, (5 + 32) / 2))
    assert result.busy_share == pytest.approx(51 / 61)


@pytest.mark.parametrize(("motion", "reached_apart"), [("free", False), ("queued", True)])
def test_only_free_motion_has_no_queues(motion, reached_apart):
    site = site_from_ascii("R...C...R\n.........\n....P....")
    arrivals = [Arrival(0, Bag(name, "C1", "P1")) for name in "ab"]
    first, second = simulate(site, arrivals, options=Options(motion)).tasks
    assert (second.reached_s - first.reached_s > 4) is reached_apart


@pytest.mark.parametrize("motion", MOTIONS)
@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_seed_fixes_the_run(policy, motion):
    site = shipped_site("small")

    def rows(seed):
        options = Options(motion, seed, exponential_handover=True)
        result = simulate(site, in_window(site, 8, 60, 0), Settings(policy=policy), options)
        assert result.delivered == 8
        return [bag_row(task) for task in result.tasks]

    assert rows(1) == rows(1) != rows(2)


def test_a_search_costs_a_bid_as_its_field_does():
    site = shipped_site("small")
    by_field, by_search = (simulate(site, in_window(site, 15, 200, 3), Settings(costs=c)) for c in ("field", "search"))
    assert by_search.waits_s == pytest.approx(by_field.waits_s)


def test_a_run_that_cannot_finish_ends_and_says_where_the_bag_is():
    arrivals = [Arrival(0, Bag("a", "C1", "P2")), Arrival(40, Bag("b", "C2", "P2"))]
    result = simulate(site_from_ascii(HALL), arrivals, options=Options("queued", breakdowns=(Breakdown("r1", 12),)))
    assert [task.state for task in result.tasks] == ["stranded", "delivered"]
    assert (result.failed, result.stranded) == (1, 1)
    assert result.simulated_s == result.running_time_s


def test_a_repaired_robot_goes_on():
    options = Options(breakdowns=(Breakdown("r1", 12, lasts_s=5000),))
    assert simulate(CORRIDOR, [Arrival(0, Bag("a", "C1", "P1"))], options=options).running_time_s > 5012


def test_a_robot_that_has_broken_down_draws_no_charge():
    site = site_from_ascii("R.E..C.........P", battery=BatteryModel(driving_s=900, standing_s=1800, charge_s=300))
    options = Options(breakdowns=(Breakdown("r1", 12, lasts_s=5000),))
    result = simulate(site, [Arrival(0, Bag("a", "C1", "P1"))], options=options)
    assert result.delivered == 1
    assert result.figures["lowest_battery"] > 0.9


def test_no_bags_is_an_empty_result():
    assert simulate(CORRIDOR, []).summary()["wait_mean_s"] is None


def command(*words):
    site = ["--site", CONFIG / "small.yaml"]
    return subprocess.run([*AMR_FLEET, "simulate", *map(str, [*site, *words])], capture_output=True, text=True)


def test_the_command_lists_every_bag_and_keeps_the_run(tmp_path):
    (tmp_path / "bags.csv").write_text("id,time,counter,port\n007,5,C01,P1\n")
    done = command("--bags", tmp_path / "bags.csv", "--policy", "contract_net", "--out", tmp_path / "run.db", "--json")
    output = json.loads(done.stdout)
    assert (done.returncode, output["delivered"], output["failed"]) == (0, 1, 0)
    (bag,) = output["bags"]
    assert (bag["id"], bag["arrived_s"]) == ("007", 5)
    assert output["wait_p95_s"] == pytest.approx(bag["reached_s"] - 5)
    assert output["running_time_s"] == bag["delivered_s"]
    assert len(read_run(tmp_path / "run.db").tracks[bag["robot"]]) > 10


def test_one_solid_robot_has_no_other_to_come_close_to():
    done = command("--count", 1, "--window", 1, "--robots", 1, "--motion", "solid")
    assert (done.returncode, "0 contacts" in done.stdout, "between bodies" in done.stdout) == (0, True, False)


def test_a_kept_run_tells_where_a_bag_was_stranded(tmp_path):
    (tmp_path / "bags.csv").write_text("id,time,counter,port\n007,0,C01,P1\n")
    run = tmp_path / "run.db"
    done = command("--bags", tmp_path / "bags.csv", "--robots", 1, "--breakdown", "amr01@20", "--out", run)
    assert "; 1 stranded\n" in done.stdout
    story = subprocess.run([*AMR_FLEET, "history", "007", "--journal", run, "--json"], capture_output=True, text=True)
    states = [event["state"] for event in json.loads(story.stdout)["events"]]
    assert (states[:3], states[-1]) == (["accepted", "assigned", "picked_up"], "stranded")


def test_undelivered_bags_are_status_1():
    done = command("--count", 1, "--window", 1, "--robots", 1, "--breakdown", "amr01@0.5")
    assert (done.returncode, "0 of 1 bags delivered" in done.stdout) == (1, True)


@pytest.mark.parametrize(("words", "cause"), [(["--set", "beat=3"], "beat_s"), (["--breakdown", "nobody@3"], "nobody")])
def test_bad_options_are_status_2(words, cause):
    done = command("--rate", 10, *words)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
