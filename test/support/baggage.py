"""Where the bags really are, going by what robots and stations did and not by what the allocator says."""

import json
import time

from std_msgs.msg import String

from amr_task_allocator.ros.transport import topics
from support.hall import spots

STEP_S = 0.05
COUNTERS = spots(**{f"C{n}": (3 * n, 4) for n in range(4)})
PORTS = spots(**{f"P{n}": (3 * n, 9) for n in range(4)})
CONFIRMING = {
    key: {name: {**spot, "confirm": True} for name, spot in stations.items()}
    for key, stations in (("counters", COUNTERS), ("ports", PORTS))
}


class Baggage:
    """Checks bags in, drives the robots and works the stations. `wrongs` lists all that must never happen.

    A task is repeated only until it is first answered, so a bag that the allocator then forgets stays where it is.
    """

    def __init__(self, hall, count, robots=6, speed_mps=15.0, open_at_once=10):
        self.hall, self.wrongs = hall, []
        self.tasks = {
            f"{n:010}": {"id": f"{n:010}", "counter": f"C{n * 7 % 4}", "port": f"P{n // 3 % 4}"} for n in range(count)
        }
        self.places, self.loads, self.delivered = {}, {}, []
        self._stride_m, self._open_at_once = speed_mps * STEP_S, open_at_once
        self._unanswered, self._events_read = {}, 0
        for robot in hall.build({f"r{n}": (2 * n, 0) for n in range(robots)}, **CONFIRMING):
            robot.mode = "hold"
        node = hall.probe.node
        self._tasks = node.create_publisher(String, topics.TASKS, topics.EVENTS)
        self._confirmations = node.create_publisher(String, topics.HANDOVER_CONFIRMATIONS, topics.EVENTS)
        node.create_timer(STEP_S, self._step)

    @property
    def is_done(self):
        return len(self.delivered) >= len(self.tasks)

    def check_at_the_end(self):
        assert self.wrongs == []
        assert sorted(self.delivered) == sorted(self.tasks)
        self.hall.until(lambda: self.hall.state and self.hall.state["figures"]["delivered"] == len(self.tasks))
        assert self.hall.state["figures"]["accepted"] == len(self.tasks)
        for bag in self.tasks:  # an event may be lost, but none may come twice or say otherwise
            states = self.hall.states(bag)
            assert states.count("delivered") <= 1, bag
            assert not {"failed", "cancelled", "rejected"} & set(states), bag

    def _step(self):
        self._check_in()
        for robot in self.hall.robots.values():
            if robot.live:
                self._drive(robot, robot.live[-1].pose)
        while self.hall.requests:
            self._work(self.hall.requests.pop(0))

    def _check_in(self):
        for event in self.hall.events[self._events_read :]:
            self._unanswered.pop(event["id"], None)
        self._events_read = len(self.hall.events)
        if len(self.places) < min(len(self.tasks), len(self.delivered) + self._open_at_once):
            task = self.tasks[f"{len(self.places):010}"]
            self.places[task["id"]], self._unanswered[task["id"]] = task["counter"], 0.0
        for bag, sent_s in self._unanswered.items():
            if time.monotonic() - sent_s > 1:
                self._unanswered[bag] = time.monotonic()
                self._tasks.publish(String(data=json.dumps(self.tasks[bag])))

    def _drive(self, robot, target):
        if (left_m := robot.pose.distance_m(target)) <= self._stride_m:
            robot.arrive()
        else:
            (x, y, _), share = robot.pose, self._stride_m / left_m
            robot.pose = robot.pose._replace(x=x + share * (target.x - x), y=y + share * (target.y - y))

    def _work(self, request):
        bag, robot, station = request["id"], request["robot"], request["station"]
        is_there = self.hall.robots[robot].pose.distance_m(self.hall.site.spots[station].pose) <= 0.5
        if request["action"] == "load" and self.loads.get(bag) != robot:  # else it is a repeat
            if not is_there or self.places[bag] != station or robot in self.places.values():
                self.wrongs.append(f"{request}: the bag is at {self.places[bag]}; robot there: {is_there}")
                return
            self.places[bag] = self.loads[bag] = robot
        elif request["action"] == "unload" and self.places[bag] != station:
            if not is_there or self.places[bag] != robot or station != self.tasks[bag]["port"]:
                self.wrongs.append(f"{request}: the bag is at {self.places[bag]}; robot there: {is_there}")
                return
            self.places[bag] = station
            self.delivered.append(bag)
        self._confirmations.publish(String(data=json.dumps(request)))
