"""Real physics: Gazebo Classic runs the world that we write, and only its true poses are believed."""

import math
import os
import random
import warnings
from contextlib import contextmanager
from xml.etree import ElementTree

import numpy as np
import pytest

from amr_task_allocator.grid.occupancy import OCCUPIED
from amr_task_allocator.resources import share_path
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.views.world.export import world_sdf
from support.gazebo import Gazebo, decode, to_classic
from support.sites import CONFIG, shipped_site
from support.traffic import write_door_site

pytestmark = pytest.mark.gazebo


@pytest.fixture
def start_gazebo(tmp_path):
    root = os.environ.get("AMR_GAZEBO_ROOT")
    if not root:
        reason = "GAZEBO IS NOT INSTALLED, SO NO PHYSICS WAS TESTED: run ./run test --gazebo as root"
        warnings.warn(reason, stacklevel=1)
        pytest.skip(reason)
    return lambda world, robots: Gazebo(root, tmp_path / "gazebo", to_classic(world), robots)


@pytest.fixture
def start_fleet(start_gazebo, processes, probe, tmp_path):
    from support.gazebo_fleet import Bridge

    @contextmanager
    def start(site, world):
        common = {"site": site.path, "robots": len(site.robots), "use_sim_time": True}
        journal = tmp_path / "journal.sqlite"
        processes.node("allocator", **common, journal=journal, right_of_way=False, state_period_s=0.05)
        processes.node("navigator", **common)
        with start_gazebo(world, site.robots) as gazebo:
            bridge = Bridge(gazebo, probe.node, site)
            bridge.wait_until_ready()
            yield bridge

    return start


def deliver(bridge, bags, limit_s):
    """`bags` are tasks, each with the time after the start at which it is checked in."""
    started_s, due = bridge.now_s, list(bags)
    while not all("delivered" in bridge.events[task["id"]] for _, task in bags):
        assert bridge.now_s - started_s < limit_s, f"not all delivered: {bridge.state}"
        while due and due[0][0] <= bridge.now_s - started_s:
            bridge.submit(**due.pop(0)[1])
        bridge.step()
    return bridge.now_s - started_s


def assert_stood_at_each_station(bridge, site, task):
    """Through the hand-over that ended with each event, the robot was on the spot and at rest. Returns how far off."""
    events = bridge.events[task["id"]]
    stops = {"picked_up": ([site.spots[task["counter"]]], site.handover_s)}
    if site.lanes:
        stops["screened"] = (site.lanes.values(), site.screening.duration_s)
    stops["delivered"] = ([site.spots[task["port"]]], site.handover_s)
    assert [state for state in events if state in stops] == list(stops)
    assert len({events[state]["robot"] for state in stops}) == 1
    misses_m = []
    for state, (spots, duration_s) in stops.items():
        event = events[state]
        places = bridge.places_between(event["robot"], event["time"] - duration_s + 0.5, event["time"])
        assert len(places) >= 10
        assert np.ptp(places, axis=0).max() < 0.02, f"{event['robot']} moved before {event}"
        misses_m.append(min(math.dist(places[-1], spot.pose[:2]) for spot in spots))
        assert misses_m[-1] < 0.3, f"{event['robot']} was {misses_m[-1]:.2f} m off at {event}"
    return max(misses_m)


def assert_no_contact(bridge, site, world):
    """With the site's full radius, which is more than the body's."""
    from support.gazebo_fleet import closest_approaches_m

    between_m, to_wall_m = closest_approaches_m(world, bridge.track, site.robot.radius_m)
    print(f"closest to another robot {between_m:.3f} m, to a wall {to_wall_m:.3f} m")
    assert between_m > 0
    assert to_wall_m > 0
    assert bridge.gazebo.largest_tilt < 0.05


def test_eight_robots_deliver_thirty_bags_through_screening(start_fleet):
    site = with_fleet(shipped_site("island"), 8)
    root = ElementTree.parse(share_path("worlds/island.sdf")).getroot()
    for name in shipped_site("island").robots.keys() - site.robots.keys():
        root.find("world").remove(root.find(f"world/model[@name='{name}']"))
    world = ElementTree.tostring(root, "unicode")
    rng = random.Random(0)
    bags = [
        (time_s, {"id": f"{number:010}", "counter": rng.choice([*site.counters]), "port": rng.choice([*site.ports])})
        for number, time_s in enumerate(sorted(rng.uniform(0, 120) for _ in range(30)))
    ]
    with start_fleet(site, world) as bridge:
        running_s = deliver(bridge, bags, limit_s=900)
    miss_m = max(assert_stood_at_each_station(bridge, site, task) for _, task in bags)
    print(f"{len(bags)} bags in {running_s:.0f} s of simulated time; at most {miss_m:.3f} m off a station")
    assert_no_contact(bridge, site, world)
    assert {bridge.events[task["id"]]["delivered"]["robot"] for _, task in bags} == site.robots.keys()


def test_two_robots_that_meet_at_a_one_lane_door_both_get_through(start_fleet, tmp_path):
    site = load_site(write_door_site(tmp_path / "site"))
    world = world_sdf(site)
    bags = [
        (0, {"id": "eastward", "counter": "CW", "port": "PE"}),
        (0, {"id": "westward", "counter": "CE", "port": "PW"}),
    ]
    with start_fleet(site, world) as bridge:
        deliver(bridge, bags, limit_s=180)
    for _, task in bags:
        assert_stood_at_each_station(bridge, site, task)
    assert_no_contact(bridge, site, world)
    west_x, east_x = np.array(bridge.track)[:, :, 0].T
    assert np.any((west_x > 6) & (west_x < 10) & (east_x > 10) & (east_x < 14)), "they never met at the door"
    assert east_x[-1] < 10 < west_x[-1]


def test_the_robot_drives_as_told_and_a_wall_stops_it(start_gazebo):
    """The last part also shows that a contact would not go unnoticed."""
    from support.gazebo_fleet import closest_approaches_m

    site, world = load_site(CONFIG / "small.yaml"), share_path("worlds/small.sdf").read_text()
    with start_gazebo(world, site.robots) as gazebo:
        track = [list(gazebo.poses.values())]
        commands = {"amr01": (0.5, 0.0), "amr02": (0.0, 0.5), "amr03": (-0.5, 0.0)}
        for name, command in commands.items():
            gazebo.drive(name, *command)
        for _ in range(40):
            gazebo.advance(0.1)
            track.append(list(gazebo.poses.values()))
    assert gazebo.poses["amr01"] == pytest.approx((3.0, 4.6, 0.0), abs=0.1)
    assert gazebo.poses["amr02"] == pytest.approx((1.0, 6.4, 2.0), abs=0.1)
    assert gazebo.poses["amr03"].x == pytest.approx(0.3 + 0.315, abs=0.02)
    between_m, to_wall_m = closest_approaches_m(world, track, site.robot.radius_m)
    assert to_wall_m < 0 < between_m


def test_a_lidar_sees_the_map_and_the_other_robots(start_gazebo):
    """Classic's GPU lidar needs a display, so its ray-cast one takes the same place, sweep and range."""
    site = shipped_site("small")
    world = share_path("worlds/small.sdf").read_text().replace('"gpu_lidar"', '"ray"').replace("lidar>", "ray>")
    with start_gazebo(world.replace("<update_rate>", "<always_on>1</always_on><update_rate>"), site.robots) as gazebo:
        link = gazebo.subscribe("amr02/base_link/lidar/scan", "LaserScanStamped")
        while not link.is_readable():
            gazebo.advance(0.1)
        while not (frames := link.frames()):
            pass
    ranges_m = np.array([value for field, value in decode(dict(decode(frames[0]))[2]) if field == 13])
    assert len(ranges_m) == 360

    floor_map, (x, y, _) = site.floor.map, site.robots["amr02"].start
    along_m, angles = np.arange(0.33, 20, 0.005), np.radians(np.arange(-180, 180))[:, None]
    xs, ys = x + along_m * np.cos(angles), y + along_m * np.sin(angles)
    rows, columns = ((values / floor_map.resolution_m).astype(int) for values in (ys, xs))
    blocked = floor_map.cells[rows.clip(0, floor_map.height - 1), columns.clip(0, floor_map.width - 1)] == OCCUPIED
    for other in ("amr01", "amr03"):
        blocked |= np.hypot(xs - site.robots[other].start.x, ys - site.robots[other].start.y) < 0.315
    errors_m = np.abs(ranges_m - along_m[blocked.argmax(axis=1)])
    assert np.count_nonzero(errors_m > 0.03) <= 2  # a beam may graze a corner
    assert ranges_m[270] == pytest.approx(1.8 - 0.315, abs=0.02)
