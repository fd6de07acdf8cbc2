"""A dispatcher on a bench: robots obey by default, and a test can take over any of them."""

from collections import deque
from dataclasses import replace

import numpy as np

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.commands import Answer, AskStation, GoTo, Notice, Stop, TaskChanged
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.sim.faults.store import Store
from amr_task_allocator.sim.motion.point import PointMotion
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.costs import CostTable
from support.sites import site_from_ascii

TICK_S = 0.25
HALL = """
    ########################
    #.C.........C..........#
    #......................#
    #.W.W.......W..........#
    #......................#
    #R....................R#
    #......................#
    #K.........W..........K#
    #.....P.........P......#
    ########################
"""


def confirming(site, *stations):
    return replace(site, spots={name: replace(spot, confirms=name in stations) for name, spot in site.spots.items()})


class Bench:
    """`habits[robot]` may be: manual, rejects, aborts, stuck, deaf (no server), or dead. Robots are r1, r2..."""

    def __init__(self, site=HALL, batteries=None, habits=None, **settings):
        self.site = site_from_ascii(site) if isinstance(site, str) else site
        self.costs, self.settings = CostTable(self.site), Settings(**settings)
        self.motion = PointMotion(self.site, self.costs)
        self.store = Store(self.site, uses_file=False)
        self.habits, self.placed, self.goals, self.commands = dict(habits or {}), {}, {}, []
        self.unreachable = set()  # every robot aborts a goal to these, 2 m short
        self.refused = set()  # every robot aborts a goal to these at once
        self.obstructed = {}  # spot -> how many metres short of it every robot comes to a stand, keeping its goal
        self.failure = ev.Failure.UNKNOWN  # what every abort blames
        self.late_s = None  # a number stamps the poses, and delays them by that long
        self.unlocalised, self._past_poses = set(), deque()
        self.batteries = batteries
        self.now_s = self.clock_offset_s = 0.0
        self.restart()

    def restart(self):
        self.dispatcher = Dispatcher(self.costs, self.settings, self.store.reopen(), longest_step_s=3.0)
        self.tell()

    def tell(self, *events):
        """Returns the commands that followed at once."""
        seen = len(self.commands)
        events = [self._poses_seen(), *events]
        if self.batteries:
            events.append(ev.BatteriesSeen(self.batteries))
        while events:
            self.step = self.dispatcher.handle(self.now_s + self.clock_offset_s, *events)
            self.store.write(self.step, self.now_s)
            self.commands += self.step.commands
            events = [reply for command in self.step.commands for reply in self._replies_to(command)]
        return self.commands[seen:]

    def _poses_seen(self):
        past, late_s = self._past_poses, self.late_s or 0.0
        past.append((self.now_s, {**self.motion.poses(), **self.placed}))
        while len(past) > 1 and past[1][0] <= self.now_s - late_s:
            past.popleft()
        stamp_s, poses = past[0]
        poses = {r: pose for r, pose in poses.items() if self.habits.get(r) != "dead" and r not in self.unlocalised}
        stamps_s = {} if self.late_s is None else dict.fromkeys(poses, stamp_s + self.clock_offset_s)
        return ev.PosesSeen(poses, stamps_s, self.unlocalised)

    def _replies_to(self, command):
        habit = self.habits.get(getattr(command, "robot", None))
        if not isinstance(command, GoTo | Stop) or habit in ("dead", "deaf"):
            return []
        robot = command.robot
        if isinstance(command, Stop):
            self.motion.stop(robot)
            self.goals.pop(robot, None)
            return [ev.Stopped(robot, command.stop_id)]
        if habit == "rejects":
            return [ev.GoalAnswered(robot, command.goal_id, False)]
        self.goals[robot] = command
        self.motion.stop(robot)
        replies = [ev.GoalAnswered(robot, command.goal_id, True)]
        if habit == "aborts" or command.spot.name in self.refused:
            replies.append(self.end_goal(robot, ev.Outcome.ABORTED))
        elif habit is None:
            assert self.motion.go_to(robot, command.spot.pose)
        return replies

    def end_goal(self, robot, outcome):
        return ev.GoalEnded(robot, self.goals.pop(robot).goal_id, outcome, failure=self.failure)

    def afflict(self, robot, habit):
        self.habits[robot] = habit
        if habit is None and robot in self.goals:
            self.motion.go_to(robot, self.goals[robot].spot.pose)
        else:
            self.motion.stop(robot)

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            for robot, goal in list(self.goals.items()):
                if goal.spot.name in self.unreachable and self.motion.remaining_m(robot) < 2:
                    self.motion.stop(robot)
                    self.tell(self.end_goal(robot, ev.Outcome.ABORTED))
                elif self.motion.remaining_m(robot) < self.obstructed.get(goal.spot.name, 0):
                    self.motion.stop(robot)
            self.now_s += TICK_S
            self.tell(*(self.end_goal(robot, ev.Outcome.SUCCEEDED) for robot, _ in self.motion.advance(self.now_s)))
            spots = [goal.spot.name for robot, goal in self.goals.items() if self.habits.get(robot) is None]
            assert len(spots) == len(set(spots)), "two live goals share a spot"

    def run_until(self, condition, limit_s=400):
        start_s = self.now_s
        while not condition():
            assert self.now_s - start_s < limit_s, self.dispatcher.snapshot()
            self.run(TICK_S)

    def reach(self, bag_id, state, limit_s=400):
        self.run_until(lambda: self.task(bag_id).state == state, limit_s)
        return self.task(bag_id)

    def submit(self, bag_id, counter="C1", port="P1", **more):
        return self.tell(ev.BagSubmitted(Bag(bag_id, counter, port, **more)))

    def order(self, verb, target="", resolution=None, spot=""):
        commands = self.tell(
            ev.OperatorCommand(ev.OperatorAction(verb), target, resolution and ev.Resolution(resolution), spot)
        )
        (answer,) = [command for command in commands if isinstance(command, Answer)]
        return answer

    def fence(self, *boxes_m):
        """Put a keepout mask on these boxes, each (left, bottom, right, top). No boxes lift it."""
        floor = self.site.floor
        mask = np.zeros_like(floor.map.cells)
        for box_m in boxes_m:
            left, bottom, right, top = (round(edge_m / floor.map.resolution_m) for edge_m in box_m)
            mask[bottom:top, left:right] = 100
        fenced = Floor(floor.map, floor.radius_m, keepout=replace(floor.map, cells=mask))
        self.tell(ev.FloorChanged(CostTable(self.site, fenced)))

    def task(self, bag_id):
        return self.store.tasks[bag_id]

    def robot(self, name):
        return next(robot for robot in self.dispatcher.snapshot().robots if robot.name == name)

    def story(self, bag_id):
        news = (command for command in self.commands if isinstance(command, TaskChanged) and not command.repeat)
        return [command.state.value for command in news if command.id == bag_id]

    def sent_to(self, robot):
        return [command.spot.name for command in self.commands if isinstance(command, GoTo) and command.robot == robot]

    @property
    def alarms(self):
        return self.dispatcher.snapshot().alarms

    @property
    def asks(self):
        return [command for command in self.commands if isinstance(command, AskStation)]

    @property
    def warnings(self):
        return [command.text for command in self.commands if isinstance(command, Notice) and command.is_warning]
