"""Judges what was seen on a ROS graph against the site: what is missing, and how to mend it."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.site.model import Pose, RobotEntry, Site

ACTION_STATUS = "/_action/status"
_ODOMETRY = "nav_msgs/msg/Odometry"
_CLOCK_TOLERANCE_S = 1.0
_YEAR_2000_S = 946_684_800  # an earlier stamp counts from the start of a simulation, or from a boot
_SET_CLOCKS = "Keep all machines on one time with chrony or NTP, and give every node the same use_sim_time."


@dataclass(frozen=True)
class Finding:
    robot: str | None  # None for the fleet as a whole
    check: str
    problem: str
    remedy: str
    blocks: bool = True  # otherwise a warning


@dataclass
class ClockFacts:
    """How far stamps were ahead of each clock. The freshest message counts, so a slow link is not taken for skew."""

    stamp_s: float | None = None
    ahead_of_wall_s: float = -math.inf
    ahead_of_simulation_s: float | None = None

    def see(self, stamp_s: float, wall_s: float, simulated_s: float | None) -> None:
        self.stamp_s = stamp_s
        self.ahead_of_wall_s = max(self.ahead_of_wall_s, stamp_s - wall_s)
        if simulated_s is not None:
            # Here the nearest counts: /clock itself may be the message that came late.
            known = [] if self.ahead_of_simulation_s is None else [self.ahead_of_simulation_s]
            self.ahead_of_simulation_s = min([stamp_s - simulated_s, *known], key=abs)


@dataclass
class RobotFacts:
    pose: Pose | None = None
    placed_by: str | None = None
    odometry_frame: str = ""
    clock: ClockFacts = field(default_factory=ClockFacts)
    server_node: str = ""
    server_state: str | None = None  # of its life cycle, if it has one


@dataclass
class GraphFacts:
    robots: dict[str, RobotFacts]
    publishers: dict[str, list[str]] = field(default_factory=dict)  # topic -> each publisher's type
    shared_frames: dict[str, str] = field(default_factory=dict)  # child -> parent, on /tf
    map_differences: dict[str, str | None] = field(default_factory=dict)  # for each map heard, by topic
    simulated_s: float | None = None
    allocator_clock: ClockFacts = field(default_factory=ClockFacts)


def findings(site: Site, graph: GraphFacts) -> list[Finding]:
    found = list(_fleet(site, graph))
    for robot in site.robots.values():
        for check in (_odometry, _position, _action, _clock, _map, _battery):
            found += check(site, graph, robot)
    return found


def map_difference(site: Site, theirs: OccupancyMap) -> str | None:
    """How a robot's map differs from the site's in what is a wall; None if it does not."""
    ours = site.floor.map
    if not math.isclose(theirs.resolution_m, ours.resolution_m, rel_tol=1e-5):
        return f"its resolution is {theirs.resolution_m:.4g} m, and the site's {ours.resolution_m:.4g} m"
    if math.dist(theirs.origin_m, ours.origin_m) > ours.resolution_m / 10:
        return "its origin is {:.2f}, {:.2f}, and the site's {:.2f}, {:.2f}".format(*theirs.origin_m, *ours.origin_m)
    if theirs.cells.shape != ours.cells.shape:
        return f"it has {theirs.width} x {theirs.height} cells, and the site's {ours.width} x {ours.height}"
    cells = np.flatnonzero((theirs.cells == OCCUPIED) != (ours.cells == OCCUPIED))
    if len(cells):
        x, y = ours.centre_of(int(cells[0]))
        return f"{len(cells)} cells are a wall on only one of the two, the first at {x:.1f}, {y:.1f}"
    return None


def _fleet(site: Site, graph: GraphFacts) -> Iterator[Finding]:
    own_topics = {"/rosout", "/parameter_events"}
    if not graph.publishers.keys() - own_topics:
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        remedy = "Start the robots, and use their ROS_DOMAIN_ID, RMW_IMPLEMENTATION and network here."
        yield Finding(None, "graph", f"nothing is published in ROS domain {domain}", remedy)
    if (clocks := len(graph.publishers.get("/clock", ()))) > 1:
        problem = f"/clock has {clocks} publishers, so time will jump backwards"
        yield Finding(None, "clock", problem, "Bridge /clock once, not once for each robot.")
    if skew := _skew(graph, graph.allocator_clock, tolerance_s=2 * _CLOCK_TOLERANCE_S):
        yield Finding(None, "clock", f"the allocator's time is {skew}", _clock_remedy(graph, graph.allocator_clock))
    placed = [(name, facts.pose) for name, facts in graph.robots.items() if facts.pose is not None]
    for (name, pose), (other, other_pose) in itertools.combinations(placed, 2):
        if pose.distance_m(other_pose) < site.robot.radius_m:
            problem = f"it and {name} both report being at {pose.x:.1f}, {pose.y:.1f}"
            yield Finding(other, "position", problem, "Give each robot its own initial pose.")


def _odometry(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[Finding]:
    topic = robot.links.odom
    types = graph.publishers.get(topic, [])
    if graph.robots[robot.name].pose is not None:
        if len(types) > 1:
            problem = f"{topic} has {len(types)} publishers, so the robot will seem to jump"
            yield Finding(robot.name, "odometry", problem, "Leave one, or name another topic with `odom:`.", False)
    elif not types:
        used = {other.links.odom for other in site.robots.values()}
        spare = [name for name, kinds in graph.publishers.items() if _ODOMETRY in kinds and name not in used]
        remedy = _rename("odom", spare, robot, site) or f"Start the robot's base driver in the namespace /{robot.name}."
        yield Finding(robot.name, "odometry", f"no odometry: nothing publishes {topic}", remedy)
    elif _ODOMETRY not in types:
        remedy = f"Name a {_ODOMETRY} topic with `odom:` in the site file."
        yield Finding(robot.name, "odometry", f"no odometry: {topic} carries {types[0]}", remedy)
    else:
        remedy = "See that the base driver runs and sends finite numbers, and that a simulation is not paused."
        yield Finding(robot.name, "odometry", f"no odometry: {topic} has a publisher, but nothing usable came", remedy)


def _position(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[Finding]:
    facts, links = graph.robots[robot.name], robot.links
    if facts.pose is None:
        return
    if facts.placed_by == "start":
        problem = (
            f"no position on the map: no transform from {links.map_frame} to {facts.odometry_frame or links.odom_frame}"
            f" on {links.tf}, and nothing on {links.amcl_pose}, so it is placed by `start` and will drift"
        )
        parent = graph.shared_frames.get(facts.odometry_frame)
        if parent is None or (links.tf, links.map_frame) == ("/tf", parent):
            remedy = "Start its localisation and give it an initial pose (AMCL: set_initial_pose, or `initialpose`)."
        else:
            keys = f"tf: /tf, tf_static: /tf_static, odom_frame: {facts.odometry_frame}"
            keys += f", map_frame: {parent}" if parent != links.map_frame else ""
            remedy = f"Its transform is on the shared /tf: add `{keys}` to this robot in the site file."
        yield Finding(robot.name, "position", problem, remedy)
    elif site.floor.locate(facts.pose.x, facts.pose.y) is None or _is_in_wall(site, facts.pose):
        where = site.floor.obstacle_at(facts.pose.x, facts.pose.y)
        problem = f"it reports being at {facts.pose.x:.1f}, {facts.pose.y:.1f}, which is {where}"
        yield Finding(robot.name, "position", problem, "Set its initial pose again, on the site's map.")


def _is_in_wall(site: Site, pose: Pose) -> bool:
    cell = site.floor.map.cell_at(pose.x, pose.y)
    return cell is not None and bool(site.floor.map.cells.flat[cell] == OCCUPIED)


def _action(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[Finding]:
    facts, action = graph.robots[robot.name], robot.links.action
    feedback = "/_action/feedback"
    served = {
        topic.removesuffix(feedback)
        for topic, types in graph.publishers.items()
        if "nav2_msgs/action/NavigateToPose_FeedbackMessage" in types
    }
    if action not in served:
        spare = served - {other.links.action for other in site.robots.values()}
        remedy = _rename("action", list(spare), robot, site) or (
            f"Start Nav2 with namespace:={robot.name} (up to Jazzy, also use_namespace:=True)."
        )
        yield Finding(robot.name, "action", f"no action server: nothing serves NavigateToPose at {action}", remedy)
    elif (servers := len(graph.publishers[action + feedback])) > 1:
        yield Finding(robot.name, "action", f"{action} has {servers} servers, and each will drive", "Stop all but one.")
    elif facts.server_state not in (None, "active"):
        problem = f"{facts.server_node} is {facts.server_state}, so it will take no goal"
        remedy = "Nav2 becomes active once the robot is localised: set its initial pose, and read its log."
        yield Finding(robot.name, "action", problem, remedy)


def _clock(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[Finding]:
    clock = graph.robots[robot.name].clock
    if clock.stamp_s == 0 and graph.simulated_s != 0:
        remedy = "Stamp it. With use_sim_time, time stays at zero until /clock comes."
        yield Finding(robot.name, "clock", "its odometry is stamped zero", remedy)
    elif problem := _skew(graph, clock, _CLOCK_TOLERANCE_S):
        yield Finding(robot.name, "clock", f"clocks disagree: its odometry is {problem}", _clock_remedy(graph, clock))


def _skew(graph: GraphFacts, clock: ClockFacts, tolerance_s: float) -> str | None:
    if clock.stamp_s is None:
        return None
    simulated = graph.simulated_s is not None
    ahead_s = clock.ahead_of_simulation_s if simulated else clock.ahead_of_wall_s
    if ahead_s is None or abs(ahead_s) <= tolerance_s:
        return None
    reference = "/clock" if simulated else "this machine's clock"
    return f"{abs(ahead_s):,.1f} s {'ahead of' if ahead_s > 0 else 'behind'} {reference}"


def _clock_remedy(graph: GraphFacts, clock: ClockFacts) -> str:
    on_wall_time = (clock.stamp_s or 0) > _YEAR_2000_S
    if graph.simulated_s is not None and graph.simulated_s < _YEAR_2000_S and on_wall_time:
        return "It runs on wall time beside a simulation: set use_sim_time:=true on it."
    if graph.simulated_s is None and not on_wall_time:
        return "It seems to run on simulated time, but no /clock came: bridge /clock, or turn use_sim_time off."
    return _SET_CLOCKS


def _map(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[Finding]:
    topic = robot.links.map
    if topic in graph.map_differences:
        if difference := graph.map_differences[topic]:
            remedy = f"Give its map_server {site.map_path or 'the map of the site'}, or use its map in the site file."
            yield Finding(robot.name, "map", f"its map differs from the site's: {difference}", remedy)
    elif graph.robots[robot.name].placed_by not in (None, "map"):  # else it has worse troubles, or needs no map
        shared = "add `map: /map` to this robot in the site file" if "/map" in graph.publishers else ""
        remedy = f"To have it compared with the site's, {shared or 'name its latched map topic with `map:`'}."
        yield Finding(robot.name, "map", f"no map came on {topic}", remedy, blocks=False)


def _battery(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[Finding]:
    if site.battery and "sensor_msgs/msg/BatteryState" not in graph.publishers.get(robot.links.battery, ()):
        problem = f"the site plans for batteries, but no BatteryState is published on {robot.links.battery}"
        yield Finding(robot.name, "battery", problem, "Publish it, or name its topic with `battery:`.", blocks=False)


def _rename(key: str, spare: list[str], robot: RobotEntry, site: Site) -> str | None:
    """Points to an unused name on the graph: one in this robot's namespace, or else in no robot's."""
    own = [name for name in spare if robot.name in name.split("/")]
    nobodys = [name for name in spare if site.robots.keys().isdisjoint(name.split("/"))]
    if (name := min(own or nobodys, default=None)) is None:
        return None
    return f"{name} is there: if that is this robot's, add `{key}: {name}` to it in the site file."
