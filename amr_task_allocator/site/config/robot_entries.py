"""The robots of a site file, and the names by which ROS knows them."""

from __future__ import annotations

import re
from dataclasses import fields, replace

from amr_task_allocator.site.config.section import Section
from amr_task_allocator.site.model import RobotEntry, RobotLinks
from amr_task_allocator.text import quoted

_LINK_KEYS = [link.name for link in fields(RobotLinks)]
_FRAME_KEYS = ("map_frame", "odom_frame", "base_frame")
_UNSHARED_KEYS = ("odom", "amcl_pose", "battery", "action")
_ROS_TOKEN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
_LONGEST_TOPIC = 200


def read_robots(robots: Section, for_all: Section | None) -> dict[str, RobotEntry]:
    """`for_all` is the `links` block, which applies to every robot that does not say otherwise."""
    common = _read_links(for_all.expect([], _LINK_KEYS)) if for_all else {}
    entries = {}
    for name, entry in robots.entries("robot"):
        entry.expect(["start"], _LINK_KEYS)
        if not _is_ros_token(name):
            robots.problem(
                name,
                f"robot {quoted(name)}: ROS refuses this as a namespace; use letters, digits and single underscores, "
                f"with no digit first, as in {quoted(_nearest_ros_token(name))}",
            )
        chosen = {key: _resolve(key, value, name) for key, value in {**common, **_read_links(entry)}.items()}
        if start := entry.pose("start"):
            entries[name] = RobotEntry(name, start, replace(RobotLinks.standard(name), **chosen))
    _check_told_apart(entries, robots)
    return entries


def _read_links(section: Section) -> dict[str, str]:
    links = {}
    for key in _LINK_KEYS:
        if (value := section.text(key)) is None:
            continue
        example = value.replace("{robot}", "robot").removeprefix("/")
        if key in _FRAME_KEYS:
            is_valid = example != "" and example.isprintable() and " " not in example
        else:
            is_valid = all(_is_ros_token(token) for token in example.split("/"))
        if is_valid and len(value) <= _LONGEST_TOPIC:
            links[key] = value
        else:
            section.problem(key, f"{quoted(key)} in {section.title}: {quoted(value)} is not a valid ROS name")
    return links


def _resolve(key: str, value: str, robot: str) -> str:
    value = value.replace("{robot}", robot)
    if key in _FRAME_KEYS:
        return value.removeprefix("/")
    return value if value.startswith("/") else f"/{robot}/{value}"


def _check_told_apart(entries: dict[str, RobotEntry], robots: Section) -> None:
    users: dict[str, str] = {}
    for name, entry in entries.items():
        links = entry.links
        claims = [f"{key} {quoted(getattr(links, key))}" for key in _UNSHARED_KEYS]
        claims.append(f"odom_frame {quoted(links.odom_frame)} on {quoted(links.tf)}")
        for claim in claims:
            if (first := users.setdefault(claim, name)) != name:
                robots.problem(name, f"robots {quoted(first)} and {quoted(name)} share {claim}; each needs its own")


def _is_ros_token(text: str) -> bool:
    return bool(_ROS_TOKEN.fullmatch(text)) and "__" not in text


def _nearest_ros_token(name: str) -> str:
    token = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return token if token[:1].isalpha() else f"amr{token}"
