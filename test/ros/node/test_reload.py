"""The order `reload`, over DDS."""

import json

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped  # noqa: E402
from nav_msgs.msg import OccupancyGrid  # noqa: E402
from std_msgs.msg import String  # noqa: E402

from amr_task_allocator.journal.reader import read_run  # noqa: E402
from amr_task_allocator.ros.transport import topics  # noqa: E402
from support.hall import grid_with_wall, spots, write_hall  # noqa: E402
from support.scripted_robots import fill_pose  # noqa: E402

A, B, C = {"a": (4, 0)}, {"b": (0, 6)}, {"c": (18, 0)}


def load_aboard(hall, robot, bag, port):
    robot.mode = "hold"
    hall.submit(bag, port=port)
    hall.until(lambda: robot.heading_for == "C1")
    robot.arrive()
    hall.until(lambda: robot.heading_for == port)


@pytest.mark.parametrize("has_journal", [True, False])
def test_robots_and_stations_are_added_moved_and_removed_while_bags_are_under_way(hall, has_journal):
    a, b, c = hall.build(A | B | C)
    write_hall(hall.folder, A | B, ports=spots(P1=(10, 8), P2=(14, 8), P9=(20, 8)))
    hall.start(**{} if has_journal else {"journal": "none"})
    load_aboard(hall, a, "aboard", "P1")
    b.mode = "hold"
    hall.submit("waiting", counter="C2", port="P2")
    hall.until(lambda: b.heading_for == "C2")
    hall.operate("close", target="C1")

    write_hall(hall.folder, A | C, ports=spots(P1=(10, 4), P2=(14, 8), P3=(20, 4)))
    status, output, _ = hall.command("operate", "reload")
    assert (status, "added P3, c; moved P1; removed P9, b" in output) == (0, True)
    a.mode = "arrive"
    hall.reaches("aboard", "delivered")
    assert (10, 4) in [goal.pose[:2] for goal in a.goals if goal.ended == "succeed"]
    hall.operate("withdraw", target="a")
    hall.submit("new", counter="C2", port="P3")
    assert hall.reaches("new", "delivered")["robot"] == "c"
    hall.reaches("waiting", "delivered")
    assert hall.submit("gone", port="P9")["state"] == "rejected"
    assert hall.submit("aboard")["state"] == "delivered"
    assert [goal.ended for goal in b.goals] == ["canceled"]
    assert (hall.state["closed_stations"], [robot["name"] for robot in hall.state["robots"]]) == (["C1"], ["a", "c"])
    hall.until(lambda: [robot.odometry.get_subscription_count() for robot in (a, b, c)] == [1, 0, 1])
    assert not has_journal or "P3" in [spot.name for spot in read_run(hall.journal).spots]


def test_a_change_that_cannot_be_taken_is_refused_whole_and_disturbs_no_robot(hall):
    a, _ = hall.build(A | B)
    hall.start()
    load_aboard(hall, a, "bag", "P1")
    claims = hall.probe.node.create_publisher(String, topics.CLAIMS, topics.LATCHED)
    claim = {"is_starting": False, "since_s": 0, "holder": "elsewhere", "names": ["/c/navigate_to_pose"]}
    claims.publish(String(data=json.dumps(claim)))
    hall.until(claims.get_subscription_count)
    for edit, cause in (
        (lambda: hall.site_path.write_text("map: ["), "site.yaml"),
        (hall.site_path.unlink, "site.yaml"),
        (lambda: write_hall(hall.folder, B, counters=spots(C1=(5, 0), C3=(9, 0))), "robot 'a', which carries 'bag'"),
        (lambda: write_hall(hall.folder, A | B, ports=spots(P2=(14, 8))), "port 'P1', for 'bag'"),
        (lambda: write_hall(hall.folder, A | B | C), "another allocator is running (elsewhere)"),
    ):
        edit()
        answer = hall.operate("reload")
        assert (answer.success, cause in answer.message) == (False, True), answer.message
    assert hall.submit("early", counter="C3")["state"] == "rejected"
    assert [goal.ended for goal in a.goals] == ["succeed", ""]
    a.arrive()
    hall.reaches("bag", "delivered")
    hall.probe.node.destroy_publisher(claims)
    assert hall.operate("reload").success


def test_a_live_keepout_a_pose_said_once_and_a_hand_over_outlast_it(hall):
    _, b = hall.build(A | B, counters={"C1": {"pose": [5, 0, 0], "confirm": True}})
    hall.start(journal="none")
    hall.publisher(topics.LIVE_KEEPOUT, OccupancyGrid, topics.LATCHED).publish(grid_with_wall(12))
    hall.until(lambda: hall.state["cut_off_stations"])
    fix = PoseWithCovarianceStamped()
    fix.header.frame_id = "map"
    fill_pose(fix.pose.pose.position, fix.pose.pose.orientation, (0.25, 6))
    fixes = hall.publisher("/b/amcl_pose", PoseWithCovarianceStamped, 1)
    hall.until(lambda: fixes.publish(fix) or hall.robot("b")["pose"][0] == 0.25)
    hall.submit("bag")
    hall.submit("beyond", port="P2")
    hall.until(lambda: hall.requests and "waiting: " in hall.story("beyond")[-1]["reason"])

    write_hall(hall.folder, A | B, counters=spots(C1=(7, 0)))
    assert "'C1' in its old place, where 'bag' is being handed over" in hall.operate("reload").message
    write_hall(hall.folder, A | B, counters={"C1": {"pose": [5, 0, 0], "confirm": True}})
    assert hall.operate("reload").success
    hall.send(topics.HANDOVER_CONFIRMATIONS, **hall.requests[0])
    hall.reaches("bag", "delivered")
    hall.until(lambda: hall.robot("b")["duty"] != "unavailable")
    assert (hall.state["cut_off_stations"], hall.robot("b")["pose"][0], b.goals) == (["P2"], 0.25, [])
