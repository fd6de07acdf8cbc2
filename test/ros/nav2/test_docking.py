"""A robot with Nav2's three actions, against a real node over DDS."""

import sys

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from nav2_msgs import action as actions  # noqa: E402
from rclpy.action import ActionServer, CancelResponse  # noqa: E402

from support.hall import spots  # noqa: E402
from support.scripted_robots import ScriptedRobot  # noqa: E402

if not hasattr(actions, "DockRobot"):
    pytest.skip("this nav2_msgs has no DockRobot", allow_module_level=True)

COUNTERS = spots(C1=(5, 0), C2=(0, 8))
COUNTERS["C1"]["dock"] = {"type": "belt"}


class _Server(ActionServer):
    def notify_execute(self, goal_handle, execute_callback):
        """A goal costs no task while it waits to be ended."""

    def end(self, handle, how, result):
        super().notify_execute(handle, lambda _: (getattr(handle, how)(), result)[1])


class DockingRobot(ScriptedRobot):
    """`answers[action]` is "succeed", "hold", or the code with which it aborts."""

    def __init__(self, node, name, *arguments):
        super().__init__(node, name, *arguments)
        self.answers, self.legs, self.docking = {"dock": "succeed", "undock": "succeed"}, [], None
        self.servers = {
            leg: _Server(
                node,
                action,
                f"/{name}/{leg}_robot",
                lambda _: None,
                handle_accepted_callback=lambda handle, leg=leg: self._begin(leg, handle),
                cancel_callback=lambda _: CancelResponse.ACCEPT,
            )
            for leg, action in (("dock", actions.DockRobot), ("undock", actions.UndockRobot))
        }

    def _begin(self, leg, handle):
        assert not self.live and not self.docking, "two actions drive the robot at once"
        assert handle.request.dock_type == "belt"
        assert leg == "undock" or not (handle.request.navigate_to_staging_pose or handle.request.use_dock_id)
        handle.execute()
        self.legs.append(leg)
        self.docking = leg, handle

    def _take(self, handle):
        assert not self.docking, "two actions drive the robot at once"
        self.legs.append(round(handle.request.pose.pose.position.x, 2))
        super()._take(handle)

    def step(self):
        super().step()
        if self.docking is None:
            return
        leg, handle = self.docking
        answer = "canceled" if handle.is_cancel_requested else self.answers[leg]
        if answer == "succeed":
            self.move(handle.request.dock_pose.pose.position.x if leg == "dock" else self.pose.x - 0.7, self.pose.y)
        if answer != "hold":
            how, code = (answer, 0) if isinstance(answer, str) else ("abort", answer)
            self.servers[leg].end(handle, how, self.servers[leg].action_type.Result(error_code=code))
            self.docking = None


@pytest.fixture
def robot(hall):
    (robot,) = hall.build(kind=DockingRobot, counters=COUNTERS)
    return robot


@pytest.mark.parametrize("undocking", ["succeed", 0], ids=["undocks", "says that it was not docked"])
def test_a_robot_stages_docks_and_undocks_before_it_drives_on(hall, robot, undocking):
    robot.answers["undock"] = undocking
    hall.start()
    hall.submit("bag")
    hall.reaches("bag", "delivered")
    assert robot.legs[:4] == [4.3, "dock", "undock", 10]


def test_pause_hold_and_a_restart_stop_a_robot_that_docks_or_undocks(hall, robot):
    robot.answers = {"dock": "hold", "undock": "hold"}
    hall.start()
    hall.submit("bag")
    hall.until(lambda: robot.docking)
    hall.operate("pause")
    hall.until(lambda: not robot.docking)
    robot.answers["dock"] = "succeed"
    hall.operate("resume")
    hall.until(lambda: robot.legs[-1] == "undock")
    hall.operate("hold", target="a")
    hall.until(lambda: not robot.docking)
    hall.operate("release", target="a")
    _, orphan = hall.until(lambda: robot.docking)
    hall.kill()
    hall.launch()
    hall.until(lambda: robot.docking and robot.docking[1] is not orphan)
    robot.answers["undock"] = "succeed"
    hall.reaches("bag", "delivered")
    assert robot.legs[:8] == [4.3, "dock", 4.3, "dock", "undock", "undock", "undock", 10]


def test_docking_ends_before_a_robot_is_sent_elsewhere(hall, robot):
    robot.answers["dock"] = "hold"
    hall.start()
    hall.submit("bag")
    hall.until(lambda: robot.docking)
    hall.operate("cancel", target="bag")
    hall.until(lambda: robot.visits[-1] == "K_a")
    assert (robot.legs, hall.robot("a")["trouble"]) == ([4.3, "dock", 0], "")


def test_a_failure_to_dock_loads_no_bag_and_is_named_in_an_alarm(hall, robot):
    robot.answers["dock"] = 904
    hall.start()
    hall.submit("bag")
    hall.until(lambda: any("C1" in alarm and "FAILED_TO_DETECT_DOCK" in alarm for alarm in hall.state["alarms"]))
    assert "picked_up" not in hall.states("bag")
    robot.answers["dock"] = "succeed"
    hall.reaches("bag", "delivered")


def test_a_robot_without_a_docking_server_gets_no_goal_and_the_log_says_why(hall):
    (robot,) = hall.build(counters=COUNTERS)
    hall.launch(goal_response_timeout_s=1.0)
    hall.submit("bag")
    hall.until(lambda: "a has no docking server" in hall.node.output() and hall.state and hall.state["alarms"])
    assert robot.goals == []


def test_without_the_actions_as_on_humble_a_robot_drives_to_the_station_itself(hall):
    (robot,) = hall.build(counters=COUNTERS)
    without = "import sys, runpy, nav2_msgs.action as a; del a.DockRobot, a.UndockRobot; "
    without += "sys.argv = ['amr-fleet', *sys.argv[sys.argv.index('allocator') :]]; "
    hall.start(prefix=[sys.executable, "-c", without + "runpy.run_module('amr_task_allocator', run_name='__main__')"])
    hall.submit("bag")
    hall.reaches("bag", "delivered")
    assert robot.visits[:2] == ["C1", "P1"]
