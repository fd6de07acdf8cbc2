"""The check-in source: its book-keeping, and the node over real DDS against a scripted allocator."""

import json

import pytest

from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.resources import share_path
from amr_task_allocator.ros.demo.source.sender import Sender
from amr_task_allocator.site.bag import Arrival, Bag

SMALL = share_path("config/small.yaml")


def ids(tasks):
    return [json.loads(task)["id"] for task in tasks]


def test_a_task_is_sent_on_time_and_repeated_until_its_end_is_heard():
    sender = Sender(iter([Arrival(5, Bag("007", "C01", "P1"))]))
    assert sender.due(zero_s=100, now_s=104.9, wall_s=0) == []
    assert ids(sender.due(100, 105, wall_s=0)) == ["007"]
    assert sender.due(100, 999, wall_s=1.9) == []
    assert ids(sender.due(100, 999, wall_s=2)) == ["007"]
    assert sender.hear("007", TaskState.ASSIGNED, wall_s=3)
    assert not sender.hear("007", TaskState.ASSIGNED, wall_s=3)
    assert sender.due(100, 999, wall_s=12) == []
    assert ids(sender.due(100, 999, wall_s=13)) == ["007"]
    assert not sender.is_done
    sender.hear("007", TaskState.DELIVERED, wall_s=14)
    sender.hear("007", TaskState.DELIVERED, wall_s=14)
    assert (sender.is_done, sender.ended, sender.due(100, 999, wall_s=99)) == (True, {TaskState.DELIVERED: 1}, [])


def test_closing_times_move_to_the_allocators_clock():
    [task] = Sender(iter([Arrival(0, Bag("1", "C01", "P1", priority=3, closes_s=60))])).due(1000, 1000, 0)
    assert json.loads(task) == {"id": "1", "counter": "C01", "port": "P1", "priority": 3, "closes": 1060}


def test_a_burst_is_spread_out_in_order():
    sender = Sender(Arrival(0, Bag(str(number), "C01", "P1")) for number in range(100))
    batches = [ids(sender.due(0, 0, 0)) for _ in range(20)]
    assert max(map(len, batches)) < 20
    assert [int(bag_id) for batch in batches for bag_id in batch] == list(range(100))


@pytest.fixture
def allocator(probe):
    """Returns a function that publishes on one of a ready allocator's topics, once somebody listens."""
    from std_msgs.msg import String

    from amr_task_allocator.ros.transport import topics

    state = '{"time": 1, "robots": [{"duty": "idle"}], "figures": {}}'
    probe.node.create_publisher(String, topics.STATE, topics.LATCHED).publish(String(data=state))
    names = (topics.TASK_EVENTS, topics.HANDOVER_REQUESTS)
    publishers = {name: probe.node.create_publisher(String, name, topics.LATCHED) for name in names}

    def publish(topic, message):
        probe.wait_until(publishers[topic].get_subscription_count, what=f"a reader of {topic}")
        publishers[topic].publish(String(data=message if isinstance(message, str) else json.dumps(message)))

    return publish


@pytest.mark.ros
def test_the_node_repeats_a_poisson_bag_and_exits_with_1_when_it_failed(processes, probe, allocator):
    tasks = probe.collect_json("checkin/tasks")
    source = processes.node("source", site=SMALL, count=1, rate_per_h=1e5, first_tag=42, exit_when_done=True)
    allocator("checkin/task_events", "not JSON")
    probe.wait_until(lambda: len(tasks) >= 2, what="a repeat")
    assert tasks[0] == tasks[1]
    assert tasks[0]["id"] == "0000000042"
    allocator("checkin/task_events", {"id": "0000000042", "state": "failed", "reason": "no route"})
    assert source.wait(60) == 1
    assert "1 bags checked in, 1 failed" in source.output()


@pytest.mark.ros
def test_the_node_plays_a_station_that_confirms(processes, probe, allocator):
    from amr_task_allocator.ros.transport import topics

    confirmations = probe.collect_json(topics.HANDOVER_CONFIRMATIONS)
    processes.node("source", site=SMALL, play_stations=True)
    request = {"station": "S1", "action": "screen", "id": "007"}
    probe.wait_until(lambda: confirmations or allocator(topics.HANDOVER_REQUESTS, request), what="a confirmation")
    assert confirmations[0] == request


@pytest.mark.ros
@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [({}, "name a site file"), ({"site": SMALL, "count": 1.5}, "count must be a whole number")],
)
def test_a_bad_parameter_gets_one_message(processes, parameters, complaint):
    source = processes.node("source", **parameters)
    assert source.wait(60) == 2
    [message] = source.output().splitlines()
    assert complaint in message


@pytest.mark.ros
def test_robots_that_charge_count_as_ready_so_that_bags_need_not_wait_for_them(processes, probe):
    from amr_task_allocator.ros.transport.base_node import StateFeed

    fleet = {"site": SMALL.with_name("shift.yaml"), "robots": 2}
    processes.node("loopback", battery_level=0.12, **fleet)
    processes.node("allocator", journal="none", right_of_way=False, **fleet)
    states, feed = probe.collect_json("fleet/state"), StateFeed(probe.node)

    def all_charge():
        return states and all("charge at" in robot["activity"] for robot in states[-1]["robots"])

    probe.wait_until(all_charge, what=lambda: states[-1:])
    assert {robot["duty"] for robot in states[-1]["robots"]} == {"unavailable"}
    charging_s = states[-1]["time"]  # the feed is another subscriber, and may still hold an earlier state
    assert probe.wait_until(lambda: (state := feed.poll()) and state.time_s >= charging_s and state).is_whole
