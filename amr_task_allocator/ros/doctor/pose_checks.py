"""Checks what the allocator needs in order to locate a robot: odometry, transforms and clocks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from amr_task_allocator.grid.occupancy import OCCUPIED
from amr_task_allocator.ros.doctor.facts import ClockFacts, DoctorFinding, GraphFacts, suggest_name
from amr_task_allocator.ros.doctor.nav2_checks import RESTART_NAV2, has_given_up
from amr_task_allocator.site.model import Pose, RobotEntry, Site

_ODOMETRY = "nav_msgs/msg/Odometry"
_CLOCK_TOLERANCE_S = 1.0
_YEAR_2000_S = 946_684_800  # an earlier stamp counts from the start of a simulation, or from a boot
_SET_CLOCKS = "Keep all machines on one time with chrony or NTP, and give every node the same use_sim_time."
_ODOMETRY_GAP_M = 0.2
_MAP_LAG_S = 1.0
_MEND_LOCALISATION = "See that its localisation runs, gets scans and has CPU enough, and give it an initial pose."


def check_fleet_clocks(site: Site, graph: GraphFacts) -> Iterator[DoctorFinding]:
    if (clocks := len(graph.publishers.get("/clock", ()))) > 1:
        problem = f"/clock has {clocks} publishers, so time will jump backwards"
        yield DoctorFinding(None, "clock", problem, "Bridge /clock once, not once for each robot.")
    if skew := _skew(graph, graph.allocator_clock, tolerance_s=2 * _CLOCK_TOLERANCE_S):
        yield DoctorFinding(
            None, "clock", f"the allocator's time is {skew}", _clock_remedy(graph, graph.allocator_clock)
        )


def check_fleet_positions(site: Site, graph: GraphFacts) -> Iterator[DoctorFinding]:
    placed = [(name, facts.pose) for name, facts in graph.robots.items() if facts.pose is not None]
    for (name, pose), (other, other_pose) in itertools.combinations(placed, 2):
        if pose.distance_m(other_pose) < site.robot.radius_m:
            problem = f"it and {name} both report being at {pose.x:.1f}, {pose.y:.1f}"
            yield DoctorFinding(other, "position", problem, "Give each robot its own initial pose.")


def check_odometry(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    topic = robot.links.odom
    types = graph.publishers.get(topic, [])
    if graph.robots[robot.name].clock.stamp_s is not None or graph.robots[robot.name].pose is not None:
        if len(types) > 1:
            problem = f"{topic} has {len(types)} publishers, so the robot will seem to jump"
            yield DoctorFinding(
                robot.name, "odometry", problem, "Leave one, or name another topic with `odom:`.", False
            )
    elif not types:
        used = {other.links.odom for other in site.robots.values()}
        spare = [name for name, kinds in graph.publishers.items() if _ODOMETRY in kinds and name not in used]
        remedy = (
            suggest_name("odom", spare, robot, site) or f"Start the robot's base driver in the namespace /{robot.name}."
        )
        yield DoctorFinding(robot.name, "odometry", f"no odometry: nothing publishes {topic}", remedy)
    elif _ODOMETRY not in types:
        remedy = f"Name a {_ODOMETRY} topic with `odom:` in the site file."
        yield DoctorFinding(robot.name, "odometry", f"no odometry: {topic} carries {types[0]}", remedy)
    else:
        remedy = "See that the base driver runs and sends finite numbers, and that a simulation is not paused."
        yield DoctorFinding(
            robot.name, "odometry", f"no odometry: {topic} has a publisher, but nothing usable came", remedy
        )


def check_position(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    facts, links = graph.robots[robot.name], robot.links
    if facts.pose is None:
        return
    if facts.placed_by == "start":
        problem = (
            f"no position on the map: no transform from {links.map_frame} to {facts.odometry_frame or links.odom_frame}"
            f" on {links.tf}, and nothing on {links.amcl_pose}, so it is placed by `start` and will drift"
        )
        parent = graph.shared_frames.get(facts.odometry_frame)
        if has_given_up(facts):
            remedy = RESTART_NAV2
        elif parent is None or (links.tf, links.map_frame) == ("/tf", parent):
            remedy = "Start its localisation and give it an initial pose (AMCL: set_initial_pose, or `initialpose`)."
        else:
            keys = f"tf: /tf, tf_static: /tf_static, odom_frame: {facts.odometry_frame}"
            keys += f", map_frame: {parent}" if parent != links.map_frame else ""
            remedy = f"Its transform is on the shared /tf: add `{keys}` to this robot in the site file."
        yield DoctorFinding(robot.name, "position", problem, remedy)
    elif site.floor.locate(facts.pose.x, facts.pose.y) is None or _is_in_wall(site, facts.pose):
        where = site.floor.obstacle_at(facts.pose.x, facts.pose.y)
        problem = f"it reports being at {facts.pose.x:.1f}, {facts.pose.y:.1f}, which is {where}"
        yield DoctorFinding(robot.name, "position", problem, "Set its initial pose again, on the site's map.")


def _is_in_wall(site: Site, pose: Pose) -> bool:
    cell = site.floor.map.cell_at(pose.x, pose.y)
    return cell is not None and bool(site.floor.map.cells.flat[cell] == OCCUPIED)


def check_transforms(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    facts, links = graph.robots[robot.name], robot.links
    tf = facts.transforms
    transform = f"transform from {links.map_frame} to {facts.odometry_frame or links.odom_frame}"
    if tf.is_stale:
        problem = f"its position is stale: a transform on {links.tf} that places it has stopped coming"
        yield DoctorFinding(robot.name, "transforms", problem, _MEND_LOCALISATION)
    elif facts.placed_by == "amcl_pose" and tf.base_frame and facts.runs_nav2:
        problem = f"{links.amcl_pose} places it, but Nav2 needs a {transform}, and none comes on {links.tf}"
        yield DoctorFinding(robot.name, "transforms", problem, _MEND_LOCALISATION)
    elif _skew(graph, facts.clock, _CLOCK_TOLERANCE_S):
        return  # the odometry cannot be used for comparison
    elif (tf.map_lag_s or 0) > _MAP_LAG_S:
        problem = f"its {transform} is {tf.map_lag_s:,.1f} s older than its odometry"
        yield DoctorFinding(robot.name, "transforms", problem, _MEND_LOCALISATION)
    elif (tf.odometry_gap_m or 0) > _ODOMETRY_GAP_M:
        problem = f"{links.odom} and its transform to {tf.base_frame} disagree by {tf.odometry_gap_m:.1f} m"
        if tf.places_base:
            remedy = "It is placed by tf, as in Nav2. If a filter owns that transform, name its output with `odom:`."
        else:
            remedy = f"Nav2 goes by tf: add `base_frame: {tf.base_frame}` to this robot in the site file."
        yield DoctorFinding(robot.name, "transforms", problem, remedy, blocks=not tf.places_base)


def check_clock(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    clock, base_clock = graph.robots[robot.name].clock, graph.robots[robot.name].transforms.base_clock
    if clock.stamp_s == 0 and graph.simulated_s != 0:
        remedy = "Stamp it. With use_sim_time, time stays at zero until /clock comes."
        yield DoctorFinding(robot.name, "clock", "its odometry is stamped zero", remedy)
    elif problem := _skew(graph, clock, _CLOCK_TOLERANCE_S):
        if base_clock.stamp_s is not None and not _skew(graph, base_clock, _CLOCK_TOLERANCE_S):
            problem = f"its transforms are on time, but its odometry is {problem}"
            remedy = f"Find what delays or misdates {robot.links.odom}, such as a bridge or a long queue."
            yield DoctorFinding(
                robot.name, "clock", problem, remedy, not graph.robots[robot.name].transforms.places_base
            )
        else:
            remedy = _clock_remedy(graph, clock)
            if remedy == _SET_CLOCKS and _ahead_s(graph, clock) < 0:
                remedy += " If they are, the odometry comes that late: look at the network and the robot's CPU."
            yield DoctorFinding(robot.name, "clock", f"clocks disagree: its odometry is {problem}", remedy)
    elif problem := _skew(graph, base_clock, _CLOCK_TOLERANCE_S):
        problem = f"its odometry is on time, but its transforms are {problem}"
        yield DoctorFinding(robot.name, "clock", problem, _clock_remedy(graph, base_clock))


def _ahead_s(graph: GraphFacts, clock: ClockFacts) -> float:
    if clock.stamp_s is None:
        return 0.0
    return clock.ahead_of_wall_s if graph.simulated_s is None else clock.ahead_of_simulation_s or 0.0


def _skew(graph: GraphFacts, clock: ClockFacts, tolerance_s: float) -> str | None:
    if abs(ahead_s := _ahead_s(graph, clock)) <= tolerance_s:
        return None
    reference = "this machine's clock" if graph.simulated_s is None else "/clock"
    return f"{abs(ahead_s):,.1f} s {'ahead of' if ahead_s > 0 else 'behind'} {reference}"


def _clock_remedy(graph: GraphFacts, clock: ClockFacts) -> str:
    on_wall_time = (clock.stamp_s or 0) > _YEAR_2000_S
    if graph.simulated_s is not None and graph.simulated_s < _YEAR_2000_S and on_wall_time:
        return "It runs on wall time beside a simulation: set use_sim_time:=true on it."
    if graph.simulated_s is None and not on_wall_time:
        return "It seems to run on simulated time, but no /clock came: bridge /clock, or turn use_sim_time off."
    return _SET_CLOCKS
