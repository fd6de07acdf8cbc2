"""Solid robots and gates under the real dispatcher. benchmarks/solid_traffic.py runs many more seeds."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from amr_task_allocator.navigation.state import Limits
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Breakdown, Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from support.traffic import door_site

DEAD_END = [(8.8, 4, 9.4, 10), (10.6, 4, 11.2, 10)]
NARROW_SITES = {
    "chain of doors": {"walls": [(8, 0, 8.3, 4.5), (8, 5.5, 8.3, 10), (11, 0, 11.3, 6.5), (11, 7.5, 11.3, 10)]},
    "stations in a corridor": {"thickness_m": 6, "counters": {"CI": (8.5, 5, 0), "CJ": (11.5, 5, 0)}},
    "stations in a dead end": {"walls": DEAD_END, "counters": {"CI": (10, 9, 1.57), "CJ": (10, 6.5, 0)}},
    "junction": {
        "walls": [(7, 0, 13, 4.45), (7, 5.55, 9.45, 10), (10.55, 5.55, 13, 10)],
        "counters": {"CI": (10, 9, 1.57)},
    },
}
CROSSING = [Arrival(0.0, Bag("eastward", "CW", "PE")), Arrival(0.0, Bag("westward", "CE", "PW"))]


def run_cleanly(site, arrivals, **options):
    result = simulate(site, arrivals, options=Options("solid", **options))
    assert result.delivered == len(arrivals)
    assert result.figures["robot_contacts"] == result.figures["wall_contacts"] == 0
    assert options.get("breakdowns") or not result.incidents
    return result


def xs_by_time(result, times_s):
    return np.array([np.interp(times_s, track[:, 0], track[:, 1]) for track in result.tracks.values()])


@pytest.mark.parametrize("seed", range(2))
def test_a_burst_on_the_island_takes_little_longer_than_with_points(seed):
    site = with_fleet(load_site(share_path("config/island.yaml")), 14)
    bags = in_window(site, 70, 60, seed)
    assert 1 < run_cleanly(site, bags).running_time_s / simulate(site, bags).running_time_s <= 1.25


def test_a_burst_in_the_warehouse(reference_data, tmp_path):
    (tmp_path / "map").symlink_to(reference_data / "maps/nav2_warehouse")
    layout = (Path(__file__).parents[3] / "benchmarks/solid_warehouse.yaml").read_text()
    (tmp_path / "site.yaml").write_text("map: map/warehouse.yaml\n" + layout)
    site = load_site(tmp_path / "site.yaml")
    run_cleanly(site, in_window(site, 30, 30, seed=0))


@pytest.mark.parametrize("is_gated", [True, False])
def test_two_robots_that_meet_at_a_one_lane_door_both_get_through(tmp_path, is_gated):
    result = run_cleanly(door_site(tmp_path, find_passages=is_gated), CROSSING)
    assert len({task.robot for task in result.tasks}) == 2
    assert result.running_time_s < 40


@pytest.mark.parametrize(
    ("door_m", "gate"),
    [(1.1, {"find_passages": True}), (2.6, {"passages": {"door": {"from": [7.8, 5], "to": [12.2, 5]}}})],
    ids=["found", "declared"],
)
def test_the_gate_alone_keeps_robots_that_never_give_way_from_meeting(tmp_path, door_m, gate):
    def meetings(**keys):
        site = door_site(tmp_path, robots=6, thickness_m=4, door_m=door_m, **keys)
        result = simulate(site, in_window(site, 40, 60, seed=2), options=Options("queued", track_every_s=0.5))
        assert result.delivered == 40
        xs = xs_by_time(result, np.arange(0, result.running_time_s, 0.5))
        steps = np.diff(xs) * (np.abs(xs[:, 1:] - 10) < 2)
        return np.count_nonzero((steps > 0).any(axis=0) & (steps < 0).any(axis=0))

    assert meetings(**gate) == 0 < meetings(find_passages=False)


def test_steering_that_misjudges_its_body_is_caught(tmp_path, monkeypatch):
    true_limits = Limits.of
    monkeypatch.setattr(Limits, "of", lambda robot, accel: true_limits(replace(robot, radius_m=0.1), accel))
    site = door_site(tmp_path, robots=6, find_passages=False)
    figures = simulate(site, in_window(site, 12, 10, seed=0), options=Options("solid")).figures
    assert figures["robot_contacts"] > 0 > figures["closest_approach_m"]
    assert figures["wall_contacts"] > 0 > figures["closest_wall_m"]


@pytest.mark.parametrize("name", NARROW_SITES)
def test_narrow_sites_do_not_jam(tmp_path, name):
    site = door_site(tmp_path, robots=8, **NARROW_SITES[name])
    for seed in range(2):
        run_cleanly(site, in_window(site, 25, 80, seed))


@pytest.mark.parametrize("has_second_door", [False, True])
def test_a_robot_that_dies_in_a_door_is_waited_for_or_driven_round(tmp_path, has_second_door):
    walls = [(8, 1.5 if has_second_door else 0, 12, 4.5), (8, 5.5, 12, 10)]
    site = door_site(tmp_path, robots=4, walls=walls)
    first = run_cleanly(site, CROSSING[:1], track_every_s=0.5)
    track = first.tracks[robot := first.tasks[0].robot]
    in_the_door_s = track[np.abs(track[:, 1] - 9.5).argmin(), 0]
    later = [Arrival(30.0, Bag("later", "CE", "PW")), Arrival(30.0, Bag("later still", "CW", "PE"))]
    result = run_cleanly(site, [CROSSING[0], *later], breakdowns=(Breakdown(robot, in_the_door_s, 300),))
    assert all((task.ended_s < 120) == has_second_door for task in result.tasks[1:])
    assert all(robot in text for _, text in result.incidents)
