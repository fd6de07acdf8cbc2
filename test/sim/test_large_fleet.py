"""Work that must not grow with the fleet or the floor is counted here. benchmarks/fleet_speed.py times it."""

import math
from random import Random

import numpy as np
import pytest

from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import PosesSeen
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.grid.clearance import clearance_of
from amr_task_allocator.navigation import routes as steering_routes
from amr_task_allocator.navigation.routes import NO_POINTS, RoutePlanner
from amr_task_allocator.navigation.state import Limits
from amr_task_allocator.navigation.steering import Steering
from amr_task_allocator.sim import engine
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.options import Breakdown, Options
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Pose
from support.traffic import EAST, NORTH, SOUTH, write_site

BAYS = range(4)
RACK = (20.0, 20.0, 20.5, 38.0)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Four bays of ten robots along the south wall. The north half is empty but for one long rack."""
    places = {f"{bay}_{n}": (12 * bay + 1.5, 2.0 + 1.4 * n, EAST) for bay in BAYS for n in range(10)}
    path = write_site(
        tmp_path_factory.mktemp("bays"),
        (48, 40),
        [RACK],
        counters={f"C{bay}": (12 * bay + 7.0, 14.0, NORTH) for bay in BAYS},
        ports={f"P{bay}": (12 * bay + 7.0, 2.0, SOUTH) for bay in BAYS},
        parking={f"K{name}": pose for name, pose in places.items()},
        robots={f"r{name}": pose for name, pose in places.items()},
    )
    return load_site(path)


def bags(count):
    stream = Random(1)
    bays = [stream.choice(BAYS) for _ in range(count)]
    return [Arrival(3 * n + stream.random(), Bag(str(n), f"C{bay}", f"P{bay}")) for n, bay in enumerate(bays)]


def test_a_large_fleet_reports_at_a_rate_and_serves_its_bags_as_soon(site, monkeypatch):
    heard, handle = [], Dispatcher.handle

    def listen(self, now_s, *events):
        heard.extend(len(event.poses) for event in events if isinstance(event, PosesSeen))
        return handle(self, now_s, *events)

    monkeypatch.setattr(Dispatcher, "handle", listen)
    paced = simulate(site, bags(40))
    assert (paced.delivered, paced.incidents) == (40, [])
    assert sum(heard) < len(site.robots) * paced.simulated_s  # under once a second
    monkeypatch.setattr(engine, "SMALL_FLEET", len(site.robots))
    unpaced = simulate(site, bags(40))
    assert paced.wait_mean_s == pytest.approx(unpaced.wait_mean_s, abs=0.5)
    for task, other in zip(paced.tasks, unpaced.tasks, strict=True):
        assert task.ended_s - task.reached_s == pytest.approx(other.ended_s - other.reached_s)


def test_only_the_broken_robot_of_a_large_fleet_is_taken_for_lost_however_short_the_timeout(site):
    result = simulate(site, bags(5), Settings(robot_timeout_s=0.5), Options(breakdowns=(Breakdown("r3_9", 4.0),)))
    assert result.delivered == 5
    assert [text.split()[0] for _, text in result.incidents] == ["r3_9"]


def test_a_large_fleet_of_solid_robots_touches_nothing(site):
    result = simulate(site, bags(12), options=Options("solid"))
    assert (result.delivered, result.incidents) == (12, [])
    assert result.figures["robot_contacts"] == result.figures["wall_contacts"] == 0


def test_robots_steer_alike_whether_they_look_at_all_others_or_only_at_neighbours(site):
    """Far-off robots make the fleet large enough to be sorted into tiles."""
    ring = {f"a{n}": Pose(10 + 6 * math.cos(n * 1.05), 9 + 6 * math.sin(n * 1.05)) for n in range(6)}
    far_off = {f"b{n}": Pose(25.0 + n % 20, 28.0 + n // 20) for n in range(200)}
    tracks = []
    for starts in (ring, ring | far_off):
        steering = Steering(site.floor, site.robot, starts)
        for name, start in ring.items():
            steering.go_to(name, Pose(20 - start.x, 18 - start.y))
        track = np.empty((320, len(starts), 2))
        ended = [goal for stride in np.split(track, 80) for goal in steering.drive(0.125, stride)]
        assert sorted(ended) == [(name, True) for name in ring]
        assert steering.bodies.lost_s.sum() > 1
        tracks.append(track[:, : len(ring)])
    np.testing.assert_allclose(*tracks, atol=1e-6)


@pytest.fixture
def routes_as_if(site, monkeypatch):
    def routes(is_large):
        monkeypatch.setattr(steering_routes, "_SMALL_FLOOR_NODES", 0 if is_large else math.inf)
        return RoutePlanner(clearance_of(site.floor), Limits.of(site.robot))

    return routes


@pytest.mark.parametrize(
    ("start", "goal", "field_share"),
    [((5, 5), (40, 15), 0), ((19, 22.5), (22, 25), 0.6), ((19, 30), (22, 30), 1), ((19, 35), (45, 35), 1)],
)
def test_on_a_large_floor_a_route_is_as_short_and_needs_only_part_of_a_field(routes_as_if, start, goal, field_share):
    small, large = routes_as_if(False), routes_as_if(True)
    expected, route = (routes.to_target(start, routes.target(*goal), NO_POINTS, 4.0) for routes in (small, large))
    assert route[0, 2] == pytest.approx(expected[0, 2], rel=0.03)
    assert large._field_bytes <= field_share * small._field_bytes
    large.prepare(*goal)
    np.testing.assert_array_equal(large.to_target(start, large.target(*goal), NO_POINTS, 4.0), route)


def test_on_a_large_floor_a_robot_takes_a_long_way_round_others_only_if_it_may(routes_as_if):
    routes, fence = routes_as_if(True), np.array([(10.0, y) for y in np.arange(0.5, 25)])
    target = routes.target(12, 3)
    assert routes.to_target((8, 3), target, fence, 4.0) is None
    assert routes.to_target((8, 3), target, fence)[0, 2] > 44
