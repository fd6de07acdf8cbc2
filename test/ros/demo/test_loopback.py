"""The loopback fleet over real DDS, as a Nav2 client sees it."""

import math

import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Twist
from nav2_msgs.action import NavigateToPose
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import String

from amr_task_allocator.ros.transport import topics
from support.sites import site_from_ascii, write_site

pytestmark = pytest.mark.ros

HALL = """
    ############
    #C...#....P#
    #....#.....#
    #R.........#
    ############
"""
START, BEHIND_THE_WALL = (1.5, 1.5), (7.5, 3.5)


class Robot:
    """r1, which starts facing north."""

    def __init__(self, processes, probe, folder, site_keys=(), **parameters):
        keys = {"robots": {"r1": {"start": [*START, math.pi / 2]}}, **dict(site_keys)}
        self.process = processes.node("loopback", site=write_site(site_from_ascii(HALL), folder, **keys), **parameters)
        self.probe, self.feedback = probe, []
        self.odometry = probe.collect(Odometry, "/r1/odom")
        self._client = ActionClient(probe.node, NavigateToPose, "/r1/navigate_to_pose")
        probe.wait_until(lambda: self.odometry and self._client.server_is_ready(), what="the robot")

    def send(self, x, y, frame="map"):
        goal = NavigateToPose.Goal()
        goal.pose.header.frame_id, goal.pose.pose.position.x, goal.pose.pose.position.y = frame, x, y
        return self.probe.result(self._client.send_goal_async(goal, lambda sent: self.feedback.append(sent.feedback)))

    def ending(self, handle):
        reply = self.probe.result(handle.get_result_async())
        return reply.status, getattr(reply.result, "error_code", None)

    def call(self, service_type, name, request):
        client = self.probe.node.create_client(service_type, name)
        self.probe.wait_until(client.service_is_ready, what=name)
        return self.probe.result(client.call_async(request))

    def set_faults(self, text):
        request = SetParameters.Request(parameters=[Parameter("faults", value=text).to_parameter_msg()])
        return self.call(SetParameters, "/loopback/set_parameters", request).results[0]

    def positions(self):
        return [(message.pose.pose.position.x, message.pose.pose.position.y) for message in self.odometry]

    def stands_still(self):
        self.probe.wait_until(lambda seen=len(self.odometry): len(self.odometry) > seen + 10)  # noqa: B008
        return len(set(self.positions()[-4:])) == 1


@pytest.fixture
def start(processes, probe, tmp_path):
    return lambda **parameters: Robot(processes, probe, tmp_path, **parameters)


def test_it_drives_round_the_wall_with_odometry_that_starts_at_zero(start, probe):
    robot = start(speedup=4)
    assert robot.positions()[0] == (0, 0)
    assert robot.odometry[0].header.frame_id == "odom"
    assert robot.ending(robot.send(*BEHIND_THE_WALL))[0] == GoalStatus.STATUS_SUCCEEDED
    # 6 m east and 2 m north are 2 m ahead and 6 m to the right of a robot that faced north.
    probe.wait_until(lambda: robot.positions()[-1] == pytest.approx((2, -6), abs=0.15), what="odometry at the goal")
    assert not [ahead for ahead, left in robot.positions() if 3.5 < -left < 4.5 and ahead > 0.5]
    turned = robot.odometry[-1].pose.pose.orientation
    assert 2 * math.atan2(turned.z, turned.w) == pytest.approx(-math.pi / 2, abs=0.35), "the goal faces east"
    assert robot.feedback[0].current_pose.header.frame_id == "map"
    assert 6.3 < max(feedback.distance_remaining for feedback in robot.feedback) < 8
    assert robot.process.stop() == 0


def test_goals_end_as_they_do_in_nav2(start):
    robot = start(speedup=0.01, odom_rate_hz=100)
    preempted, cancelled = robot.send(*BEHIND_THE_WALL), robot.send(10.5, 1.5)
    assert robot.ending(preempted) in [(GoalStatus.STATUS_ABORTED, 0), (GoalStatus.STATUS_ABORTED, None)]
    assert robot.probe.result(cancelled.cancel_goal_async()).goals_canceling
    assert robot.ending(cancelled)[0] == GoalStatus.STATUS_CANCELED

    anyones = robot.send(*BEHIND_THE_WALL)
    reply = robot.call(CancelGoal, "/r1/navigate_to_pose/_action/cancel_goal", CancelGoal.Request())
    assert [info.goal_id for info in reply.goals_canceling] == [anyones.goal_id]
    assert robot.ending(anyones)[0] == GoalStatus.STATUS_CANCELED

    for impossible in [(math.nan, 1.5), (*BEHIND_THE_WALL, "elsewhere")]:
        assert robot.ending(robot.send(*impossible))[0] == GoalStatus.STATUS_ABORTED


def test_a_goal_in_a_wall_fails_after_recoveries_and_one_off_the_map_at_once(start, probe):
    robot = start(speedup=20)
    assert robot.ending(robot.send(99.0, 1.5)) in [(GoalStatus.STATUS_ABORTED, code) for code in (204, None)]
    assert not any(feedback.number_of_recoveries for feedback in robot.feedback)
    assert robot.ending(robot.send(5.5, 3.5)) in [(GoalStatus.STATUS_ABORTED, code) for code in (208, None)]
    probe.wait_until(lambda: robot.feedback[-1].number_of_recoveries >= 12, what="the recoveries in the feedback")
    assert robot.feedback[-1].navigation_time.sec >= 15


def test_a_cancelled_robot_rolls_to_a_stop(start, probe):
    robot = start(odom_rate_hz=100)
    goal = robot.send(10.5, 1.5)

    def speeds_mps():
        return [message.twist.twist.linear.x for message in robot.odometry]

    probe.wait_until(lambda: speeds_mps()[-1] > 0.7, what="speed")
    cancelled_at = robot.positions()[-1]
    goal.cancel_goal_async()
    assert robot.ending(goal)[0] == GoalStatus.STATUS_CANCELED
    probe.wait_until(lambda: speeds_mps()[-1] == 0, what="a halt")
    assert robot.stands_still()
    assert math.dist(cancelled_at, robot.positions()[-1]) > 0.15


def test_a_robot_can_be_made_to_fail_and_to_recover(start):
    robot = start(speedup=20, faults=["r1=reject"])
    assert not robot.send(*BEHIND_THE_WALL).accepted
    robot.set_faults("r1=abort")
    assert robot.ending(robot.send(*BEHIND_THE_WALL))[0] == GoalStatus.STATUS_ABORTED
    robot.set_faults("r1=lie")
    assert robot.ending(robot.send(*BEHIND_THE_WALL))[0] == GoalStatus.STATUS_SUCCEEDED
    robot.set_faults("r1=stuck")
    goal = robot.send(*BEHIND_THE_WALL)
    assert robot.stands_still()
    assert set(robot.positions()) == {(0, 0)}
    assert "no robot 'r2'" in robot.set_faults("r2=stuck").reason
    assert robot.set_faults("").successful
    assert robot.ending(goal)[0] == GoalStatus.STATUS_SUCCEEDED


def test_a_robot_stops_when_its_battery_is_flat(start, probe):
    levels = probe.collect(BatteryState, "/r1/battery_state", convert=lambda message: message.percentage)
    battery = {"battery": {"driving_h": 1, "standing_h": 1000, "charge_h": 1}, "chargers": {"E": {"pose": [8, 1.5, 0]}}}
    robot = start(site_keys=battery, speedup=4, battery_level=1 / 3600)
    probe.wait_until(lambda: levels, what="a battery level")
    assert levels[0] > 0
    result = robot.send(10.5, 3.5).get_result_async()
    probe.wait_until(lambda: levels[-1] == 0, what="a flat battery")
    probe.wait_until(lambda: robot.odometry[-1].twist.twist == Twist(), what="a halt")
    assert robot.stands_still()
    assert not result.done()


def test_the_clock_keeps_within_reach_of_the_allocator(start, probe):
    times_s = probe.collect(Clock, "/clock", convert=lambda message: message.clock.sec + message.clock.nanosec / 1e9)
    start(clock=True, speedup=100, max_lead_s=0.5)
    probe.wait_until(lambda: times_s.count(0.5) > 10, what="a clock that waits")
    state = '{"time": 0.5, "robots": [{"duty": "idle"}], "figures": {}}'
    probe.node.create_publisher(String, topics.STATE, topics.LATCHED).publish(String(data=state))
    probe.wait_until(lambda: times_s.count(1.0) > 10, what="a clock that goes on, and waits again")
    assert max(times_s) == 1.0
