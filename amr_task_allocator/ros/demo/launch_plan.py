"""The three nodes of the demo, for `amr-fleet demo` and for demo.launch.py alike. Nothing here needs ROS."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_BAGS, MAX_ROBOTS
from amr_task_allocator.policies.catalogue import find_policy, names_a_file
from amr_task_allocator.policies.loading import absolute
from amr_task_allocator.resources import site_path
from amr_task_allocator.ros.node.parameters.table import SPECS, Spec
from amr_task_allocator.sim.arrivals import Mix, poisson
from amr_task_allocator.site.bag import Arrival
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import Site
from amr_task_allocator.site.tables.bag_list import read_bag_list, write_bag_list
from amr_task_allocator.text import parse_number

_BAGS_PER_ROBOT_H = 30.0
_MAX_LEAD_S = 1.5  # well under the allocator's shortest deadline
_LEAD_WALL_S = 0.075  # in wall time, so that a slower demo is a more exact one, however busy the machine
_GIVE_UP_S = 900.0
_ANSWER_WALL_S = 3.0  # DDS does not speed up with the clock

OPTIONS = (
    Spec("site", "island", "A site file, or the name of a shipped one: island, small, pier or shift."),
    Spec("bags", "40", "How many bags, or a bag list to replay."),
    Spec("robots", 0, "How many robots. 0: those of the site file.", (0, MAX_ROBOTS)),
    SPECS["policy"],
    Spec("seed", 1, "The random seed for the bags and the screening verdicts.", (0, 2**53)),
    Spec("rate", 0.0, f"Bags checked in each hour. 0: {_BAGS_PER_ROBOT_H:g} for each robot.", (0, 1e6)),
    Spec("speedup", 20.0, "How many times faster than real time, at most.", (0.1, 1000)),
    Spec("alarm_share", 0.1, "The share of bags that screening does not clear, where it gives verdicts.", (0, 1)),
)


@dataclass(frozen=True)
class DemoPlan:
    site: Site
    arrivals: list[Arrival]
    options: Mapping[str, Any]
    folder: Path
    journal: Path
    nodes: dict[str, dict[str, Any]]  # the parameters of each, by its command's name


def plan_demo(given: Mapping[str, object], folder: Path, journal: Path | None = None) -> DemoPlan:
    """Check the options, which may all be text, and write the bag list into `folder`."""
    options: dict[str, Any] = {spec.name: spec.check(given.get(spec.name, spec.default)) for spec in OPTIONS}
    policy = str(find_policy(options["policy"]))  # refuses a broken one before any node starts
    path = site_path(options["site"]).absolute()
    site = load_site(path)
    site = with_fleet(site, options["robots"] or len(site.robots))
    arrivals = _arrivals(site, options)
    folder.mkdir(parents=True, exist_ok=True)
    write_bag_list(bag_list := folder / "bags.csv", arrivals)
    journal = (journal or folder / "journal.sqlite").absolute()
    fleet = {"site": str(path), "robots": options["robots"]}
    lead_s = min(max(_LEAD_WALL_S * options["speedup"], 0.3), _MAX_LEAD_S)
    nodes = {
        "loopback": {
            **fleet,
            "clock": True,
            "speedup": options["speedup"],
            "max_lead_s": lead_s,
            "odom_rate_hz": 4.0,
        },
        "allocator": {
            **fleet,
            "use_sim_time": True,
            "policy": absolute(policy) if names_a_file(policy) else policy,  # the node runs in another folder
            "right_of_way": False,  # the loopback robots have no bodies
            "journal": str(journal),
            "state_period_s": min(max(lead_s / options["speedup"] / 3, 0.02), 0.2),  # it paces the clock
            "goal_response_timeout_s": min(max(_ANSWER_WALL_S * options["speedup"], 5.0), 600.0),
            "max_queue": 100_000,
            "retention_s": 31_622_400.0,  # the summary is read from the journal
        },
        "source": {
            "site": str(path),
            "use_sim_time": True,
            "bags_file": str(bag_list),
            "seed": options["seed"],
            "play_stations": True,
            "alarm_share": options["alarm_share"],
            "exit_when_done": True,
            "give_up_s": _GIVE_UP_S,
        },
    }
    return DemoPlan(site, arrivals, options, folder, journal, nodes)


def _arrivals(site: Site, options: Mapping[str, Any]) -> list[Arrival]:
    count = parse_number(options["bags"])
    if count is None:
        return read_bag_list(Path(options["bags"]).expanduser(), site)
    if count % 1 or not 1 <= count <= MAX_BAGS:
        raise InputError(f"bags must be a whole number from 1 to {MAX_BAGS}, or a bag list, not {options['bags']}")
    rate_per_h = options["rate"] or _BAGS_PER_ROBOT_H * len(site.robots)
    return poisson(site, rate_per_h, options["seed"], count=int(count), mix=Mix(flights=bool(site.flights)))
