"""The node's ordinary work, and its journal, over DDS."""

import os
import resource
import sys
import zipfile
from pathlib import Path

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from nav_msgs.msg import OccupancyGrid  # noqa: E402
from visualization_msgs.msg import MarkerArray  # noqa: E402

from amr_task_allocator.journal.reader import read_history, read_run  # noqa: E402
from amr_task_allocator.ros import topics  # noqa: E402
from support.hall import WIDTH, Hall, spots  # noqa: E402
from support.ros import ros_arguments, wait_until  # noqa: E402
from support.schemas import check_published  # noqa: E402


def test_a_bag_is_delivered_once_however_often_it_is_sent_and_the_default_journal_keeps_it(hall):
    [robot] = hall.build(ports=spots(P1=(10, 8, -1.5)))
    hall.start(journal="")
    assert hall.submit("0117814872")["state"] == "accepted"
    hall.submit("0117814872")
    hall.reaches("0117814872", "delivered")
    repeat = hall.submit("0117814872")
    assert (repeat["state"], repeat["repeat"]) == ("delivered", True)
    assert hall.states("0117814872") == ["accepted", "assigned", "picked_up", "delivered"]
    assert robot.visits[:2] == ["C1", "P1"]
    assert robot.goals[1].pose == pytest.approx((10, 8, -1.5))
    assert robot.goals[1].handle.request.pose.header.frame_id == "map"
    for event in hall.events:
        check_published("task_event", event)

    wait_until(lambda: hall.node.terminate() or hall.node.poll() is not None)  # ros2 launch repeats its signal too
    assert hall.node.returncode == 0
    [journal] = Path(os.environ["ROS_HOME"], "amr_task_allocator").glob("*.sqlite")
    run = read_run(journal)
    assert [(task.id, task.state) for task in run.tasks] == [("0117814872", "delivered")]
    assert len(run.tracks["a"]) > 0


def test_while_the_simulated_clock_stands_a_task_is_allocated_and_a_late_viewer_gets_the_whole_picture(hall):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start(use_sim_time=True)
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "C1" and hall.state["queue"])
    check_published("fleet_state", hall.state)
    markers = hall.probe.collect(MarkerArray, topics.MARKERS, topics.LATCHED)
    maps = hall.probe.collect(OccupancyGrid, topics.MAP, topics.LATCHED)
    health = hall.probe.collect(DiagnosticArray, topics.DIAGNOSTICS)
    hall.until(lambda: len(markers) > 1 and maps and health)
    assert any("C1" in marker.text for marker in markers[-1].markers)
    assert maps[0].info.width == WIDTH
    assert len(health[0].status) == 2


def test_two_islands_in_their_own_namespaces_do_not_hear_each_other(probe, processes, tmp_path):
    halls = {}
    for name in ("east", "west"):
        (tmp_path / name).mkdir()
        halls[name] = Hall(probe, processes, tmp_path / name, f"/{name}")
        halls[name].build({f"{name}1": (0, 0)})
        halls[name].launch(journal="")
    east, west = halls.values()
    east.until_ready()
    west.until_ready()
    west.operate("pause")
    west.submit("same id", port="P2")
    east.submit("same id", port="P1")
    assert east.reaches("same id", "delivered")["robot"] == "east1"
    assert west.robots["west1"].goals == []
    assert "delivered" not in west.states("same id")
    west.operate("resume")
    assert west.reaches("same id", "delivered")["robot"] == "west1"
    assert [hall.robots[f"{name}1"].visits[1] for name, hall in halls.items()] == ["P1", "P2"]

    status, _, complaint = east.command("status", "--timeout", "3")
    assert (status, "try --namespace /east or /west" in complaint) == (1, True)


def test_a_second_node_cannot_share_the_journal_and_disturbs_no_robot(hall):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start()
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "C1")
    second = hall.processes.node("allocator", site=hall.site_path, journal=hall.journal)
    hall.until(lambda: second.poll() is not None)
    assert second.returncode == 2
    assert str(hall.journal) in second.output()
    assert [goal.ended for goal in robot.goals] == [""]


def test_a_journal_that_the_first_release_left_by_kill_9_resumes_and_delivers(hall):
    """The files are as release 0.1.0 left them in this hall, with one bag aboard `a` and one at C2."""
    with zipfile.ZipFile(Path(__file__).parents[2] / "journal/format_1_killed.zip") as files:
        files.extractall(hall.folder)
    assert hall.journal.stat().st_size < Path(f"{hall.journal}-wal").stat().st_size
    [robot] = hall.build()
    robot.move(5, 0)
    hall.start()
    hall.until(lambda: hall.state["figures"]["delivered"] == 2)
    assert [spot for spot in robot.visits if spot != "K_a"] == ["P2", "C2", "P1"]
    story = [event.state for event in read_history(hall.journal, "aboard").events]
    assert story == ["accepted", "assigned", "picked_up", "delivered"]


def test_a_journal_that_is_damaged_or_needs_a_lost_station_is_refused_in_one_message_and_left_as_it_is(hall):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start()
    hall.submit("bag", port="P2")
    hall.node.stop()
    hall.kill()
    site, journal = hall.site_path.read_text(), hall.journal.read_bytes()
    for site_text, contents, message in (
        (site.replace("P2", "P3"), journal, "no longer has: port 'P2', for 'bag'"),
        (site, journal.replace(b'"port":"P2"', b'"port":"P1"'), "the journal is damaged"),
    ):
        hall.site_path.write_text(site_text)
        hall.journal.write_bytes(contents)
        status, _, complaint = hall.command("allocator", *ros_arguments(site=hall.site_path, journal=hall.journal))
        assert (status, len(complaint.splitlines())) == (2, 1)
        assert message in complaint
        assert hall.journal.read_bytes() == contents


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's file size")
def test_a_failed_write_stops_the_node_before_anyone_hears_of_the_step_and_destroys_nothing(hall):
    [robot] = hall.build(handover_s=1)
    robot.mode = "hold"
    hall.start()
    hall.submit("bag")
    hall.until(lambda: robot.heading_for == "C1")
    robot.arrive()
    hall.until(lambda: hall.robot("a")["bag"])
    node, hall.node = hall.node, None
    resource.prlimit(node.pid, resource.RLIMIT_FSIZE, (4096, 4096))  # the log file still fits; the journal does not
    hall.until(lambda: node.poll() is not None)
    assert node.returncode == 1
    assert str(hall.journal) in node.output().splitlines()[-1]
    assert "Traceback" not in node.output()
    stored = read_run(hall.journal).tasks[0].state
    assert (hall.states("bag")[-1], robot.heading_for) == (stored, None if stored == "assigned" else "P1")

    hall.node = node
    hall.kill()
    robot.mode = "arrive"
    hall.start()
    hall.until(lambda: hall.state["figures"]["delivered"] == 1)
