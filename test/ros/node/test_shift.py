"""Stations, flights, batteries, a changing floor and operators, against a real node over DDS."""

import time

import pytest

pytestmark = pytest.mark.ros
pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from nav_msgs.msg import OccupancyGrid  # noqa: E402
from rcl_interfaces.msg import Log  # noqa: E402
from sensor_msgs.msg import BatteryState  # noqa: E402
from std_msgs.msg import String  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402
from visualization_msgs.msg import MarkerArray  # noqa: E402

from amr_task_allocator.cli.status import describe  # noqa: E402
from amr_task_allocator.ros import topics  # noqa: E402
from support.hall import grid_with_wall, spots  # noqa: E402
from support.schemas import check_published  # noqa: E402


def shows(hall, *texts):
    """Waits until `amr-fleet status` would say all of these."""
    hall.until(lambda: all(text in describe(hall.state) for text in texts))
    check_published("fleet_state", hall.state)


def crash(hall, **parameters):
    hall.kill()
    hall.requests.clear()
    hall.launch(**parameters)
    hall.until(lambda: hall.state and hall.probe.node.count_publishers(topics.TASK_EVENTS))


def asked(hall, action, bag):
    return hall.until(lambda: [ask for ask in hall.requests if (ask["action"], ask["id"]) == (action, bag)])[-1]


def test_a_hand_over_waits_for_its_confirmation_and_raises_an_alarm_rather_than_assume_it(hall):
    [robot] = hall.build(counters={"C1": {"pose": [5, 0, 0], "confirm": True}})
    hall.start(handover_timeout_s=0.5)
    hall.submit("bag")
    request = asked(hall, "load", "bag")
    check_published("handover_request", request)
    assert (request["station"], request["robot"]) == ("C1", "a")
    hall.send(topics.HANDOVER_CONFIRMATIONS, **request | {"station": "C2"})
    shows(hall, "ALARM", "C1 has not confirmed 'load'")
    assert (robot.visits, hall.states("bag")[-1]) == (["C1"], "assigned")

    crash(hall, handover_timeout_s=0.5)
    shows(hall, "ALARM", "C1 has not confirmed 'load'", "loading at C1")
    assert set(robot.visits) == {"C1"}
    hall.send(topics.HANDOVER_CONFIRMATIONS, **asked(hall, "load", "bag"))
    shows(hall, "1 delivered")


def test_only_a_cleared_bag_reaches_its_port(hall):
    [robot] = hall.build(screening={"verdicts": True, "lanes": spots(S1=(8, 4))}, inspection=spots(I1=(16, 2)))
    hall.start()
    for bag, cleared in (("clean", True), ("suspect", False)):
        hall.submit(bag)
        asked(hall, "screen", bag)
        hall.send(topics.VERDICTS, id=bag, cleared="true")  # not a verdict
        hall.let_pass(0.1)
        shows(hall, "screening at S1")
        robot.mode = "arrive" if cleared else "hold"
        hall.send(topics.VERDICTS, id=bag, cleared=cleared)
        shows(hall, "1 delivered" if cleared else "carrying to I1")
    left_running = hall.until(lambda: robot.heading_for == "I1" and robot.live[-1])
    crash(hall)
    hall.until(lambda: left_running.ended)
    robot.mode = "arrive"
    shows(hall, "1 delivered, 1 diverted")
    assert [spot for spot in robot.visits if spot != "K_a"] == ["C1", "S1", "P1", "C1", "S1", "I1"]


def test_urgent_bags_go_first_and_one_that_will_be_late_is_flagged(hall):
    hall.build()
    hall.start()
    assert hall.call(Trigger, topics.PAUSE, Trigger.Request()).success
    hall.submit("ordinary")
    hall.submit("priority", priority=3)
    hall.submit("closing", closes=time.time() + 60)
    crash(hall)
    shows(hall, "PAUSED", "AT RISK", "PRIORITY", "CLOSES IN")
    assert [bag["id"] for bag in hall.state["queue"] if bag["at_risk"]] == ["closing"]
    assert hall.submit("ordinary")["repeat"]
    assert hall.call(Trigger, topics.RESUME, Trigger.Request()).success
    hall.reaches("ordinary", "delivered")
    assert [e["id"] for e in hall.events if e["state"] == "delivered"] == ["closing", "priority", "ordinary"]
    assert hall.story("closing")[-1]["at_risk"]


def test_baggage_messages_are_obeyed_and_the_passengers_name_goes_nowhere(hall):
    (hall.folder / "flights.csv").write_text("flight,port\nZZ123,P1\nZZ456,P2\n")
    [robot] = hall.build(flights="flights.csv")
    pictures = [
        hall.probe.collect(MarkerArray, topics.MARKERS, 1, repr),
        hall.probe.collect(DiagnosticArray, topics.DIAGNOSTICS, 10, repr),
        hall.probe.collect(Log, "/rosout", 100, repr),
        hall.probe.collect(String, topics.STATE, 10, repr),
    ]
    hall.start()
    hall.submit("known")
    hall.reaches("known", "delivered")
    hall.operate("pause")

    def send(change, flight, tags):
        lines = ["BSM", change, ".V/1LAAA", f".F/{flight}/05FEB/BBB/Y", f".N/{tags}", ".P/ZYXWV/JANE", "ENDBSM"]
        hall.send(topics.BSM, counter="C2", message="\r\n".join(lines))
        return "\r\n".join(lines)

    send("", "ZZ0123", "0999123456002")
    send("CHG", "ZZ0456", "0999123456001")
    send("DEL", "ZZ0123", "0999123457001")
    send("DEL", "ZZ0123", "0999123458001")
    text = send("", "ZYXWV", "0999123459001")
    for topic in (topics.BSM, topics.TASKS):  # sent without its JSON, and to the wrong place
        hall.publisher(topic).publish(String(data=text))
    hall.until(lambda: len(hall.story("")) == 2)
    hall.reaches("0999123457", "cancelled")
    hall.reaches("0999123459", "rejected")
    shows(hall, "0999123456", "C2 > P2")
    hall.until(lambda: all(pictures) and "there is no bag '0999123458'" in hall.node.output())
    crash(hall)
    shows(hall, "0999123456", "C2 > P2", "1 cancelled")
    hall.operate("resume")
    shows(hall, "2 delivered")
    assert [spot for spot in robot.visits if spot != "K_a"] == ["C1", "P1", "C2", "P2"]
    assert hall.node.stop() == 0
    assert "ZYXWV" not in repr([*pictures, hall.events])
    assert [path for path in hall.folder.rglob("*") if path.is_file() and b"ZYXWV" in path.read_bytes()] == []


def test_a_robot_whose_battery_would_not_last_charges_and_another_takes_the_bag(hall):
    battery = {"driving_h": 1, "standing_h": 20, "charge_h": 1}
    a, _ = hall.build({"a": (4, 0), "b": (15, 0)}, battery=battery, chargers=spots(E1=(20, 0)))
    for name, level in (("a", 0.1), ("b", 0.9)):
        publisher = hall.probe.node.create_publisher(BatteryState, f"/{name}/battery_state", 1)
        hall.probe.node.create_timer(0.1, lambda to=publisher, level=level: to.publish(BatteryState(percentage=level)))
    hall.launch()
    hall.until(lambda: hall.state and hall.robot("b")["duty"] != "unavailable")
    shows(hall, "10%", "90%", "charging")
    crash(hall)
    shows(hall, "10%", "90%", "charging")
    hall.submit("bag")
    assert hall.reaches("bag", "delivered")["robot"] == "b"
    assert (a.visits[0], a.visits[-1], "C1" in a.visits) == ("E1", "E1", False)


def test_a_bag_cut_off_by_a_live_keepout_or_map_waits_visibly_and_goes_when_the_way_reopens(hall):
    hall.build()
    maps = hall.probe.collect(OccupancyGrid, topics.MAP, topics.LATCHED)
    hall.start(keepout_topic="/keepout_filter_mask")
    for topic in ("/keepout_filter_mask", topics.LIVE_MAP):
        publisher = hall.publisher(topic, OccupancyGrid, topics.LATCHED)
        publisher.publish(grid_with_wall(12))  # between P1 and P2
        shows(hall, "Cut off: P2")
        hall.submit(f"beyond {topic}", port="P2")
        hall.submit(f"near {topic}", port="P1")
        hall.reaches(f"near {topic}", "delivered")
        shows(hall, f"beyond {topic}", "waiting: ")
        publisher.publish(grid_with_wall())
        hall.reaches(f"beyond {topic}", "delivered")
    hall.until(lambda: [max(message.data) for message in maps] == [0, 100, 0])


@pytest.mark.parametrize("topic", [topics.LIVE_KEEPOUT, topics.LIVE_MAP])
def test_a_live_grid_holds_its_bag_through_a_crash_though_its_publisher_has_gone(hall, topic):
    [robot] = hall.build()
    robot.mode = "hold"
    hall.start()
    hall.publisher(topic, OccupancyGrid, topics.LATCHED).publish(grid_with_wall(12))
    shows(hall, "Cut off: P2")
    hall.submit("beyond", port="P2")
    hall.kill()
    hall.start()
    assert (hall.state["cut_off_stations"], robot.goals) == (["P2"], [])
    robot.mode = "arrive"
    hall.publisher(topic, OccupancyGrid, topics.LATCHED).publish(grid_with_wall())
    shows(hall, "1 delivered")


def test_operators_orders_are_carried_out_shown_and_kept_through_a_crash(hall):
    a, _ = hall.build({"a": (4, 0), "b": (15, 0)})
    a.mode = "hold"
    hall.start(robot_timeout_s=1)
    assert hall.operate("withdraw", target="b").success
    assert hall.operate("close", target="P2").success
    hall.submit("held", port="P2")
    hall.submit("aboard")
    hall.until(lambda: a.heading_for == "C1")
    a.arrive()
    hall.until(lambda: a.heading_for == "P1")
    a.silent = True
    assert "(5.0, 0.0)" in hall.reaches("aboard", "stranded")["reason"]

    crash(hall, robot_timeout_s=1, goal_response_timeout_s=1)
    shows(hall, "out of service", "Closed: P2", "stranded", "ALARM")
    refusal = hall.operate("open", target="P9")
    assert (refusal.success, refusal.message) == (False, "the site has no station 'P9'")
    assert hall.operate("resolve", target="aboard", resolution="delivered").success
    hall.until(lambda: "position" in hall.robot("a")["trouble"])
    for order, target in (("towed", "a"), ("restore", "b"), ("open", "P2")):
        assert hall.operate(order, target=target).success
    hall.until(lambda: hall.state["figures"]["delivered"] == 2)
