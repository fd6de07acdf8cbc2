import pytest

pytestmark = pytest.mark.ros


def test_a_bag_is_fetched_and_delivered(hall):
    [robot] = hall.build()
    hall.start()
    assert hall.submit("0117814872")["state"] == "accepted"
    hall.reaches("0117814872", "delivered")
    assert hall.states("0117814872") == ["accepted", "assigned", "picked_up", "delivered"]
    assert robot.visits[:2] == ["C1", "P1"]
    print(hall.command("status")[1])
    assert hall.node.stop() == 0
