"""Checks that a robot's Nav2 will accept a goal, stop close enough to it, and report the result."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

from amr_task_allocator.ros.doctor.facts import (
    ACTION_FEEDBACK,
    CONTROLLER,
    NAV2_ACTIONS,
    NOT_ANSWERING,
    PLANNER,
    DoctorFinding,
    GraphFacts,
    RobotFacts,
    nav2_name,
    suggest_name,
)
from amr_task_allocator.site.model import RobotEntry, Site

RESTART_NAV2 = "Restart Nav2, which will not try again by itself. It must be localised within 60 s of its start."
_AT_REST = ("unconfigured", "inactive", "active", "finalized")


def has_given_up(facts: RobotFacts) -> bool:
    """Whether a server is inactive and nothing is still trying to activate it.

    A server that is waiting for a transform answers no request.
    """
    states = set(facts.nav2.states.values())
    return bool(states - {"active"}) and states <= set(_AT_REST) and not facts.nav2.manager_is_busy


def check_action(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    facts, action = graph.robots[robot.name], robot.links.action
    served = {
        topic.removesuffix(ACTION_FEEDBACK)
        for topic, types in graph.publishers.items()
        if "nav2_msgs/action/NavigateToPose_FeedbackMessage" in types
    }
    needed = [nav2_name(robot, leaf) for leaf in NAV2_ACTIONS.values() if facts.runs_nav2]
    if set(facts.nav2.states.values()) - {"active"}:
        yield DoctorFinding(robot.name, "action", *_why_inactive(facts))
    elif action not in served:
        spare = served - {other.links.action for other in site.robots.values()}
        remedy = suggest_name("action", list(spare), robot, site) or (
            f"Start Nav2 with namespace:={robot.name} (up to Jazzy, also use_namespace:=True)."
        )
        yield DoctorFinding(
            robot.name, "action", f"no action server: nothing serves NavigateToPose at {action}", remedy
        )
    elif (servers := len(graph.publishers[action + ACTION_FEEDBACK])) > 1:
        yield DoctorFinding(
            robot.name, "action", f"{action} has {servers} servers, and each will drive", "Stop all but one."
        )
    elif missing := [name for name in needed if name + ACTION_FEEDBACK not in graph.publishers]:
        problem = f"nothing serves {' or '.join(missing)}, so every goal will fail"
        yield DoctorFinding(robot.name, "action", problem, "A Nav2 server has ended: read its log, and restart Nav2.")
    else:
        yield from _distribution(facts, robot)
        if facts.runs_nav2:
            yield from _tolerances(site, graph, robot)


def _why_inactive(facts: RobotFacts) -> tuple[str, str]:
    states = facts.nav2.states
    listed = ", ".join(f"{node} is {state}" for node, state in states.items() if state != "active")
    if has_given_up(facts):
        cause = "has aborted its bring-up" if "active" in states.values() else "was paused, or was never brought up"
        return f"Nav2 {cause}, so it will take no goal: {listed}", RESTART_NAV2
    if set(states.values()) <= {"active", NOT_ANSWERING}:
        return f"Nav2 does not answer: {listed}", "See that it has CPU enough, or else restart it."
    remedy = "Wait for it, and read its log if this lasts."
    if facts.placed_by in (None, "start"):
        remedy = "It waits for the robot to be localised, for 60 s at most: set its initial pose."
    return f"Nav2 is still starting, so it will take no goal: {listed}", remedy


def _distribution(facts: RobotFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    ours = os.environ.get("ROS_DISTRO", "").title() or "this machine's"
    remedy = f"Run the allocator and the robots on one ROS distribution; this one is {ours}."
    sign = {
        "older": "it seems to run ROS 2 Humble or older, as its messages have no type hash",
        "other": "it seems to run another ROS distribution, as its NavigateToPose is defined differently",
    }.get(facts.nav2.distribution)
    if facts.nav2.gives_results is False:
        problem = f"no result that can be read comes from {robot.links.action}, so no goal would ever end"
        if sign is None:
            sign, remedy = "it may run another ROS distribution, or hang", f"{remedy} If they are, restart its server."
        yield DoctorFinding(robot.name, "distribution", f"{problem}: {sign}", remedy)
    elif sign:
        yield DoctorFinding(robot.name, "distribution", f"{sign}, though its results can be read", remedy, blocks=False)


def _tolerances(site: Site, graph: GraphFacts, robot: RobotEntry) -> Iterator[DoctorFinding]:
    """Check the goal tolerances.

    The behaviour tree chooses among several goal checkers or planners, so a problem is certain only if even the
    tightest one is too loose.
    """
    parameters, limit_m = graph.robots[robot.name].nav2.parameters, graph.arrival_tolerance_m
    checkers = parameters.get(CONTROLLER, {}), "goal_checker_plugins"
    positions = _of_plugins(*checkers, "xy_goal_tolerance", math.nan)
    if not positions or PLANNER not in parameters:
        remedy = f"See that xy_goal_tolerance and the planner's tolerance add up to under {limit_m:g} m."
        yield DoctorFinding(robot.name, "tolerance", "its goal tolerances could not be read", remedy, blocks=False)
        return
    shifts = _of_plugins(parameters[PLANNER], "planner_plugins", "tolerance", 0.0) or [(0.0, "tolerance")]
    (position_m, position), (shift_m, shift) = max(positions), max(shifts)
    if position_m + shift_m > limit_m + 1e-9:
        problem = (
            f"it may report success {position_m + shift_m:.2f} m from a goal ({position} {position_m:g}, plus the"
            f" planner's {shift} {shift_m:g}), and the allocator accepts {limit_m:g} m"
        )
        remedy = "Lower these in Nav2's parameters, or raise the allocator's arrival_tolerance_m."
        yield DoctorFinding(
            robot.name, "tolerance", problem, remedy, min(positions)[0] + min(shifts)[0] > limit_m + 1e-9
        )
    headings = _of_plugins(*checkers, "yaw_goal_tolerance", math.pi)
    if (limit_rad := site.heading_tolerance_rad) is not None and max(headings)[0] > limit_rad:
        heading_rad, heading = max(headings)
        problem = f"it may stop {heading_rad:.2f} rad off a heading ({heading}), and the site accepts {limit_rad:g} rad"
        remedy = "Use a goal checker with a lower yaw_goal_tolerance, or raise the site's heading_tolerance_rad."
        yield DoctorFinding(robot.name, "tolerance", problem, remedy, min(headings)[0] > limit_rad)


def _of_plugins(parameters: Mapping[str, Any], plugins: str, key: str, if_absent: float) -> list[tuple[float, str]]:
    """Each loaded plugin's value for the key, with the parameter's name. NaN is left out."""
    names = (f"{plugin}.{key}" for plugin in parameters.get(plugins, ()))
    return [(value, name) for name in names if not math.isnan(value := parameters.get(name, if_absent))]
