"""The real allocator, loopback fleet and source over real DDS: many robots, two islands, and unusual names."""

import json

import pytest

from support.sites import site_from_ascii, write_site

pytestmark = pytest.mark.ros


def hear_events(probe, namespace):
    """A growing list of task events. DDS drops those sent before it has matched us, so first get one answered."""
    from std_msgs.msg import String

    events, answers = [], []

    def sort(message):
        event = json.loads(message.data)
        (events if event["id"] else answers).append(event)

    probe.node.create_subscription(String, f"{namespace}/checkin/task_events", sort, 1000)
    tasks = probe.node.create_publisher(String, f"{namespace}/checkin/tasks", 10)
    asking = probe.node.create_timer(0.1, lambda: tasks.publish(String(data="{}")))
    probe.wait_until(lambda: answers, 180, what="the allocator to reject an empty task")
    asking.cancel()
    return events


def start_island(processes, probe, site, folder, namespace=None, clock=False, speedup=10, **bags):
    """Returns the task events, and the source, which ends when every bag has."""
    common = {"site": site, "namespace": namespace}
    processes.node("loopback", clock=clock, speedup=speedup, max_lead_s=2, odom_rate_hz=1, **common)
    # Deadlines run on the fast clock, while DDS on a busy machine takes its own time.
    patience = dict.fromkeys(("goal_response_timeout_s", "robot_timeout_s"), 120)
    journal = folder / "journal.sqlite"
    allocator = {"state_period_s": 0.2, "journal": journal, "right_of_way": False}  # these robots have no bodies
    processes.node("allocator", use_sim_time=clock, **allocator, **patience, **common)
    events = hear_events(probe, namespace or "")
    return events, processes.node("source", use_sim_time=clock, exit_when_done=True, **bags, **common)


def deliveries(events):
    return [event for event in events if event["state"] == "delivered" and not event["repeat"]]


def test_a_hundred_robots_work_under_one_node(processes, probe, tmp_path):
    aisle, wall = f"#{'.' * 61}#", "#" * 63
    counters, robots, ports = (f"#{f'.{letter}.' * 20}.#" for letter in "CRP")
    rows = [wall, counters, *[aisle] * 3, *[robots, aisle, aisle] * 5, aisle, ports, wall]
    hall = site_from_ascii("\n".join(rows), handover_s=1, speed_mps=2, derive_waiting=True)
    assert len(hall.robots) == 100
    states = probe.collect_json("fleet/state", qos=1)
    bags = {"count": 120, "rate_per_h": 1e6}
    events, source = start_island(
        processes, probe, write_site(hall, tmp_path), tmp_path, clock=True, speedup=20, **bags
    )

    probe.wait_until(lambda: source.poll() is not None, 500, what=lambda: states[-1:])
    assert source.returncode == 0
    probe.wait_until(lambda: len(deliveries(events)) >= 120, what="the last events")
    assert len({event["id"] for event in deliveries(events)}) == len(deliveries(events)) == 120
    assert len({event["robot"] for event in deliveries(events)}) == 100
    assert [robot["name"] for robot in states[-1]["robots"] if robot["trouble"]] == []


def test_two_islands_run_side_by_side_without_cross_talk(processes, probe, tmp_path):
    """Station names and bag ids are the same on both, so a message that crossed over would be acted on."""
    hall = site_from_ascii("########\n#C.C..P#\n#......#\n#R..R..#\n########", handover_s=0.2, speed_mps=4)
    islands = {}
    for name, count in (("east", 8), ("west", 3)):
        (folder := tmp_path / name).mkdir()
        robots = {f"{name}_{robot.name}": {"start": list(robot.start)} for robot in hall.robots.values()}
        bags = {"count": count, "rate_per_h": 1e5, "first_tag": 1}
        site = write_site(hall, folder, robots=robots)
        events, source = start_island(processes, probe, site, folder, f"/{name}", **bags)
        islands[name] = (count, robots, events, source)

    for count, robots, events, source in islands.values():
        probe.wait_until(lambda source=source: source.poll() is not None, 180, what=source.output)
        assert source.returncode == 0
        probe.wait_until(lambda events=events, count=count: len(deliveries(events)) >= count, what="the last events")
        assert sorted(int(event["id"]) for event in deliveries(events)) == list(range(1, count + 1))
        assert {int(event["id"]) for event in events} == set(range(1, count + 1))
        assert {event["robot"] for event in events} <= {*robots, None}
    shared = {name for name, _ in probe.node.get_topic_names_and_types() if not name.startswith(("/east", "/west"))}
    assert shared <= {"/clock", "/diagnostics", "/fleet_claims", "/parameter_events", "/rosout"}


def test_robots_work_under_topic_action_and_frame_names_of_their_own(processes, probe, tmp_path):
    """The loopback robots abort a goal in any frame but their own map's."""
    hall = site_from_ascii("########\n#C.C..P#\n#......#\n#R..R..#\n########", handover_s=0.2, speed_mps=4)
    first, second = (list(robot.start) for robot in hall.robots.values())
    links = {"odom": "wheels/odom", "odom_frame": "{robot}/odom"}
    robots = {"a": {"start": first}, "b": {"start": second, "odom": "/ekf", "action": "/go", "map_frame": "world"}}
    site = write_site(hall, tmp_path, links=links, robots=robots)
    events, _ = start_island(processes, probe, site, tmp_path, count=4, rate_per_h=1e6)

    def names():
        return {name for name, _ in probe.node.get_topic_names_and_types()}

    probe.wait_until(lambda: {"/a/wheels/odom", "/ekf", "/go/_action/status"} <= names(), what=names)
    assert not {"/a/odom", "/b/odom", "/b/wheels/odom", "/b/navigate_to_pose/_action/status"} & names()
    probe.wait_until(lambda: len(deliveries(events)) == 4, 180, what=lambda: events)
    assert {event["robot"] for event in deliveries(events)} == {"a", "b"}
