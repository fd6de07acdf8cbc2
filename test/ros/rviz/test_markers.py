import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml

from support.sites import CONFIG, shipped_site
from support.snapshots import bag, robot, snapshot

pytest.importorskip("rclpy")

from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from amr_task_allocator.dispatch.snapshot import PassageStatus
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.resources import share_path
from amr_task_allocator.ros.rviz import pen as ink
from amr_task_allocator.ros.rviz.markers import FleetMarkers
from amr_task_allocator.ros.rviz.view import rviz_configuration
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose

SITE = shipped_site("small")
COSTS = CostTable(SITE)


def draw(picture, costs=COSTS, artist=None):
    """The markers by namespace, once they are seen to be what RViz accepts."""
    array = (artist or FleetMarkers()).draw(picture, costs)
    assert serialize_message(array)
    erase, *markers = array.markers
    assert (erase.action, erase.ns) == (Marker.DELETEALL, "")
    assert len({(marker.ns, marker.id) for marker in array.markers}) == len(array.markers)
    drawn = {}
    for marker in markers:
        assert (marker.header.frame_id, marker.pose.orientation.w) == ("map", 1)
        assert marker.color.a > 0 and len(marker.colors) in (0, len(marker.points))
        assert marker.points or marker.text.strip() or marker.type == Marker.CYLINDER
        assert marker.text.isascii()
        assert marker.scale.x > 0  # of a text, the width of its spaces
        drawn.setdefault(marker.ns, []).append(marker)
    return drawn


def texts(markers):
    return {marker.text: marker.color for marker in markers if marker.text}


def heading_to(spot, **changes):
    return robot(goal=spot, goal_pose=SITE.spots[spot].pose, **changes)


def with_keepout(lethal):
    mask = OccupancyMap(lethal.astype(np.int8) * OCCUPIED, SITE.floor.map.resolution_m)
    return CostTable(SITE, Floor(SITE.floor.map, SITE.robot.radius_m, keepout=mask))


def test_robots_are_coloured_by_class_and_labelled_with_name_bag_and_battery():
    robots = [
        robot("a", battery=0.1),
        robot("b", duty="returning"),
        robot("c", duty="executing", bag="0117"),
        robot("d", duty="unavailable", in_service=False),
        robot("e", duty="unavailable", trouble="silent"),
        robot("f", pose=None),
    ]
    drawn = draw(snapshot(robots, [bag(at_counter=False, priority=1)]))
    assert texts(drawn["robot labels"]) == {
        "a 10% LOW": ink.GREEN,
        "b": ink.BLUE,
        "c\n0117": ink.ORANGE,
        "d\nout of service": ink.GREY,
        "e\nsilent": ink.RED,
    }
    assert [marker.color for marker in drawn["robots"]] == list(texts(drawn["robot labels"]).values())
    assert len(drawn["trouble"]) == 1
    assert drawn["carried bags"][0].colors == [ink.VIOLET]
    assert "no position: f" in texts(drawn["alarms"])


def test_the_labels_of_robots_side_by_side_do_not_cover_each_other():
    robots = [robot(f"amr0{n}", pose=Pose(3.0 + 0.9 * n, 5.0, -1.57), battery=0.85) for n in range(4)]
    labels = draw(snapshot(robots))["robot labels"]
    for one, other in itertools.combinations(labels, 2):
        a, b, height_m = one.pose.position, other.pose.position, one.scale.z
        assert abs(a.y - b.y) >= height_m or abs(a.x - b.x) >= 0.55 * height_m * len(one.text)
    assert all(
        math.dist((label.pose.position.x, label.pose.position.y), status.pose[:2]) < 1.5
        for label, status in zip(labels, robots, strict=True)
    )


def test_stations_show_their_queue_and_whether_they_are_open():
    bags = [bag("1", age_s=150.0), bag("2"), *(bag(str(n), "C02") for n in range(9)), bag("x", "C02", at_risk=True)]
    drawn = draw(snapshot(bags=bags, closed_stations=("S1",), cut_off_stations=("P2",), held={"C03": "amr01"}))
    assert texts(drawn["stations"]) == {
        "C01\n2 bags\n2min": ink.YELLOW,
        "C02\n10 bags\n5s": ink.RED,
        "C03": ink.WHITE,
        "S1\nCLOSED": ink.RED,
        "S2": ink.WHITE,
        "P1": ink.WHITE,
        "P2\nCUT OFF": ink.RED,
    }
    assert drawn["waiting bags"][0].colors == [ink.YELLOW, *[ink.WHITE] * 5, ink.RED]
    [held] = drawn["held spots"]
    assert held.colors[0] == ink.GREEN
    assert np.mean([(at.x, at.y) for at in held.points], axis=0) == pytest.approx(SITE.spots["C03"].pose[:2])


@pytest.mark.parametrize(
    ("changes", "headline", "colour"),
    [
        ({}, "KEEPING UP", ink.GREEN),
        ({"bags": [bag(age_s=500.0)]}, "FALLING BEHIND", ink.RED),
        ({"paused": True}, "PAUSED", ink.YELLOW),
        ({"alarms": ("a", "b")}, "KEEPING UP, 2 ALARMS", ink.RED),
    ],
)
def test_the_headline_says_whether_the_island_keeps_up(changes, headline, colour):
    assert texts(draw(snapshot(**changes))["figures"])[headline] == colour


def test_a_passage_shows_who_waits():
    passage = PassageStatus("door", ((4.0, 4.0), (5.0, 4.0)), ("amr01",), ("amr02", "amr03"))
    line, label = draw(snapshot(passages=(passage,)))["passages"]
    assert ([at.x for at in line.points], label.text) == ([4.0, 5.0], "door\n2 waiting")


@pytest.mark.parametrize("spot", ["P2", "K01"])
def test_a_route_goes_round_obstacles_and_follows_its_robot(spot):
    artist = FleetMarkers()
    pose = Pose(12.6, 10.0)
    for strays in (False, False, True, False):
        [route] = draw(snapshot([heading_to(spot, pose=pose)]), artist=artist)["routes"]
        places = [(at.x, at.y) for at in route.points]
        assert places[0] == pose[:2]
        assert math.dist(places[-1], SITE.spots[spot].pose[:2]) < 0.1
        assert all(SITE.floor.is_passable(*place) for place in places)
        assert max(map(math.dist, places, places[1:])) < 1.0
        pose = Pose(16.5, 12.0) if strays else Pose(*places[3])
    assert "routes" not in draw(snapshot(), artist=artist)


def test_a_new_floor_shows_its_keepout_and_drops_routes_that_it_cuts():
    lethal = np.zeros(SITE.floor.map.cells.shape, bool)
    lethal[60:80] = True
    artist, picture = FleetMarkers(), snapshot([heading_to("P2")])
    assert {"routes", "keepout"} & draw(picture, artist=artist).keys() == {"routes"}
    drawn = draw(picture, with_keepout(lethal), artist)
    assert "routes" not in drawn
    assert {(at.x, at.y) for at in drawn["keepout"][0].points} == {(0, 3), (18, 3), (18, 4), (0, 4)}


def test_awkward_text_becomes_one_short_line():
    [label] = draw(snapshot([robot(bag="Zürich\n\x1b" + "9" * 500)]))["robot labels"]
    assert label.text == "amr01\nZ?rich??9999999999999..."


def test_the_picture_stays_small_with_a_huge_queue_fleet_and_ragged_keepout():
    lethal = np.zeros(SITE.floor.map.cells.shape, bool)
    lethal[220::2, ::2] = True
    costs, artist = with_keepout(lethal), FleetMarkers()
    robots = [heading_to("K01", name=f"r{n}", x=3 + n / 10) for n in range(100)]
    picture = snapshot(robots, [bag(str(n), f"C0{n % 3 + 1}") for n in range(10_000)], alarms=("alarm",) * 100)
    assert [len(draw(picture, costs, artist)["routes"]) for _ in range(3)] == [10, 20, 30]
    assert len(serialize_message(artist.draw(picture, costs))) < 150_000


def test_the_shipped_view_frames_the_island_and_reads_the_latched_topics():
    shipped = yaml.safe_load(share_path("rviz/fleet.rviz").read_text())
    assert shipped == rviz_configuration(shipped_site("island").floor.map)
    read = [display["Topic"] for display in shipped["Visualization Manager"]["Displays"]]
    assert {topic["Value"] for topic in read} == {topics.MAP, topics.MARKERS}
    assert {topic["Durability Policy"] for topic in read} == {"Transient Local"}
    view = rviz_configuration(replace(SITE.floor.map, origin_m=(100.0, -50.0)))["Visualization Manager"]["Views"]
    assert (view["Current"]["X"], view["Current"]["Y"]) == (109.0, -42.5)


@pytest.mark.ros
def test_a_late_rviz_gets_the_whole_picture_from_the_real_node(processes, probe):
    processes.node("allocator", site=CONFIG / "small.yaml", journal="none")
    probe.wait_until(probe.collect_json(topics.STATE, topics.LATCHED).__len__, what="the allocator")
    maps = probe.collect(OccupancyGrid, topics.MAP, topics.LATCHED)
    pictures = probe.collect(MarkerArray, topics.MARKERS, topics.LATCHED)
    probe.wait_until(lambda: maps and pictures, what="the map and the markers")
    assert np.array_equal(np.reshape(maps[0].data, (maps[0].info.height, -1)), SITE.floor.map.cells)
    assert {"C01", "P2", "NO ROBOT AVAILABLE"} <= {marker.text.split(",")[0] for marker in pictures[0].markers}
