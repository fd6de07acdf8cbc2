"""Battery gauges that count in per cent, overshoot, or give no number."""

import math

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import BatteryState

from amr_task_allocator.ros.nav2.battery_gauge import BatteryGauge
from support.hall import spots

pytestmark = pytest.mark.ros

NAN = math.nan
BATTERY = {"driving_h": 1, "standing_h": 20, "charge_h": 1}


@pytest.mark.parametrize(
    ("gauge_full", "readings", "levels", "problem"),
    [
        (1, [0.5, 1.04], [0.5, 1], ""),
        (100, [50, 104, 0.75], [0.5, 1, 0.0075], ""),
        (100, [(NAN, 5, 20)], [0.25], ""),
        (1, [0.5, 85, 0.9], [0.5, None, None], "percentage must be from 0 to 1, not 85"),
        (1, [(NAN, 5000, 20), (NAN, 18, 20)], [None, None], "charge must be from 0 to 20, not 5000"),
        (1, [0.5, NAN, -1, 0.25, math.inf, NAN, -1], [0.5, 0.5, 0.5, 0.25, 0.25, 0.25, None], "not -1"),
        (1, [(NAN, 5, 0), (NAN, 5, math.inf), (NAN, NAN, 20)], [None, None, None], "neither a percentage"),
        (1, [NAN, 0.5], [None, 0.5], ""),
    ],
)
def test_what_is_believed_after_each_reading(probe, gauge_full, readings, levels, problem):
    gauge = BatteryGauge(probe.node, "/battery", gauge_full)
    publisher = probe.node.create_publisher(BatteryState, "/battery", 1)
    probe.wait_until(publisher.get_subscription_count)
    for reading, level in zip(readings, levels, strict=True):
        percentage, charge, capacity = map(float, reading if isinstance(reading, tuple) else (reading, NAN, NAN))
        # Within one process, Fast DDS has delivered a message when this returns.
        publisher.publish(BatteryState(percentage=percentage, charge=charge, capacity=capacity))
        gauge.poll()
        assert gauge.level == level
    assert problem in gauge.problem and bool(problem) == bool(gauge.problem)


def test_a_gauge_in_per_cent_raises_an_alarm_and_gets_no_bag_until_the_site_gives_its_scale(hall):
    hall.build(battery=BATTERY, chargers=spots(E1=(20, 0)))
    reading = BatteryState(percentage=0.95)
    publisher = hall.probe.node.create_publisher(BatteryState, "/a/battery_state", 1)
    hall.probe.node.create_timer(0.1, lambda: publisher.publish(reading))
    hall.launch()
    hall.until(lambda: hall.state and hall.robot("a")["battery"] == 0.95)
    reading.percentage = 85.0
    hall.until(lambda: hall.state["alarms"])
    reading.percentage = 0.9
    hall.submit("bag")
    hall.let_pass(1.2)
    assert (hall.robot("a")["battery"], hall.states("bag")) == (None, ["accepted"])
    assert hall.state["alarms"][0] == f"a: {hall.robot('a')['trouble']}"
    assert "not 85" in hall.state["alarms"][0] and "gauge_full" in hall.state["alarms"][0]

    hall.kill()
    hall.site_path.write_text(hall.site_path.read_text().replace("battery:\n", "battery:\n  gauge_full: 100\n"))
    reading.percentage = 85.0
    hall.launch()
    hall.reaches("bag", "delivered")
    assert (hall.robot("a")["battery"], hall.state["alarms"]) == (0.85, [])
