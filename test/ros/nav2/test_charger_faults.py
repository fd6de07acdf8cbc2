"""Faults of chargers met in the field, each against a real node over DDS."""

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from sensor_msgs.msg import BatteryState  # noqa: E402

from amr_task_allocator.site.model import Pose  # noqa: E402
from support.hall import spots  # noqa: E402

BATTERY = {"driving_h": 0.1, "standing_h": 1, "charge_h": 0.05}


def give_battery(hall, robot, level, charges_at):
    """It gains 1% a second at that place, and elsewhere loses half as much."""
    reading = BatteryState(percentage=level)
    publisher = hall.probe.node.create_publisher(BatteryState, f"/{robot.name}/battery_state", 1)

    def tick():
        reading.percentage += 0.001 if robot.pose.distance_m(charges_at) < 0.1 else -0.0005
        publisher.publish(reading)

    hall.probe.node.create_timer(0.1, tick)
    return reading


def test_a_robot_leaves_a_charger_without_power_for_another_and_an_alarm_names_the_dead_one(hall):
    (robot,) = hall.build(battery=BATTERY, chargers=spots(E1=(2, 3), E2=(20, 0)))
    reading = give_battery(hall, robot, 0.35, charges_at=Pose(20, 0))
    hall.launch()
    hall.until(lambda: robot.visits == ["E1", "E2"] and hall.state["alarms"])
    assert reading.percentage > 0.15
    assert [(alarm["code"], alarm["subject"]) for alarm in hall.state["alarm_details"]] == [("charger_dead", "E1")]
    hall.operate("open", target="E1")
    hall.until(lambda: not hall.state["alarms"])


def test_a_robot_that_docks_itself_gets_one_goal_and_is_left_to_charge(hall):
    (robot,) = hall.build(battery=BATTERY, chargers=spots(E1=(2, 3)))
    reading = give_battery(hall, robot, 0.3, charges_at=Pose(2.9, 3))
    hall.launch()
    hall.until(lambda: robot.visits)
    robot.move(2.9, 3)
    hall.until(lambda: reading.percentage > 0.33)
    assert [goal.spot for goal in robot.goals] == ["E1"]
    assert (hall.robot("a")["activity"], hall.state["alarms"]) == ("charging at E1", [])
