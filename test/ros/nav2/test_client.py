"""The client by itself, in the test's process, against servers over DDS."""

import gc
from types import SimpleNamespace

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from rclpy.task import Future  # noqa: E402

from amr_task_allocator.dispatch.events import GoalAnswered, GoalEnded, Outcome, Stopped  # noqa: E402
from amr_task_allocator.ros.nav2.client import MAX_OPEN_REQUESTS, NavigationClient  # noqa: E402
from amr_task_allocator.ros.nav2.errors import describe_result  # noqa: E402
from amr_task_allocator.ros.transport.polling import PollingNode  # noqa: E402
from amr_task_allocator.site.model import Pose, RobotEntry, RobotLinks, Spot, SpotKind  # noqa: E402
from support.scripted_robots import ScriptedRobot  # noqa: E402

TARGET = Pose(1.0, 2.0)


@pytest.fixture
def link(probe):
    node, replies = PollingNode("client", context=probe.context), []
    probe.executor.add_node(node)
    client = NavigationClient(node, RobotEntry("a", TARGET, RobotLinks.standard("a")), replies.append)
    assert not client.go_to(0, TARGET)
    robot = ScriptedRobot(probe.node, "a", TARGET, {"C1": Spot("C1", SpotKind.COUNTER, TARGET)})
    robot.mode = "hold"
    probe.wait_until(client.is_ready)
    yield client, robot, replies, node
    probe.executor.remove_node(node)
    node.destroy_node()


def test_futures_stay_bounded_when_no_result_ever_comes(probe, link):
    client, robot, replies, node = link
    robot.ends_preempted = False
    for goal_id in range(60):
        client.go_to(goal_id, TARGET)
        probe.wait_until(lambda goal_id=goal_id: GoalAnswered("a", goal_id, True) in replies)
    for goal_id in range(60, 500):  # the server is not spun, and so answers none
        client.go_to(goal_id, TARGET)
    gc.collect()
    ours = [item for item in gc.get_objects() if type(item) is Future and "PollingNode.call" in repr(item._callbacks)]
    assert len(ours) == 2 * MAX_OPEN_REQUESTS
    assert sum(len(waiting._pending_requests) for waiting in node.clients) == 2 * MAX_OPEN_REQUESTS


def test_a_stop_is_answered_only_once_the_goal_has_ended_even_if_it_overtakes_the_goal(probe, link):
    client, robot, replies, node = link
    client.go_to(1, TARGET)
    client.stop(2)
    probe.wait_until(lambda: robot.live and robot.live[0].handle.is_cancel_requested and replies)
    client.stop(3)
    for _ in range(20):
        probe.executor.spin_once(timeout_sec=0.01)
    assert replies == [GoalAnswered("a", 1, True)]
    robot.step()
    probe.wait_until(lambda: len(replies) == 3)
    assert replies[1:] == [GoalEnded("a", 1, Outcome.CANCELLED), Stopped("a", 3)]
    assert list(node.clients) == []


def test_results_of_every_distribution_are_put_in_words():
    assert describe_result(SimpleNamespace(result=None)) == ""  # Humble has no error_code
    assert describe_result(SimpleNamespace(error_code=208, error_msg="")) == "NO_VALID_PATH (208)"
    assert describe_result(SimpleNamespace(error_code=9002, error_msg="no pose")) == "TF_ERROR (9002): no pose"
    assert len(describe_result(SimpleNamespace(error_code=7, error_msg="x" * 10**6))) < 250
