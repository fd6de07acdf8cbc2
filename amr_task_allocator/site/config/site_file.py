"""Reads what a site file says, before it is checked against the map."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

from amr_task_allocator.limits import MAX_ROBOTS, MAX_SPOTS, MAX_STATIONS
from amr_task_allocator.site.config.findings import Findings
from amr_task_allocator.site.config.robot_entries import read_robots
from amr_task_allocator.site.config.section import Section
from amr_task_allocator.site.model import (
    OTHER_SOURCES,
    BatteryModel,
    Dock,
    PassageEntry,
    Pose,
    RobotEntry,
    RobotModel,
    Screening,
    Spot,
    SpotKind,
)
from amr_task_allocator.text import quoted
from amr_task_allocator.yaml_input import YamlMap

FORMAT_VERSION = 1

_REQUIRED = ("map", "robot", "handover_s", "counters", "ports", "parking", "robots")
_OPTIONAL = (
    *("version", "keepout", "allow_unknown", "screening", "inspection", "waiting", "chargers", "battery"),
    *("flights", "passages", "find_passages", "links", "heading_tolerance_rad"),
)
_SPOT_SECTIONS = {
    "counters": SpotKind.COUNTER,
    "ports": SpotKind.PORT,
    "inspection": SpotKind.INSPECTION,
    "chargers": SpotKind.CHARGER,
    "parking": SpotKind.PARKING,
    "waiting": SpotKind.WAITING,
}
_CAN_CONFIRM = (SpotKind.COUNTER, SpotKind.PORT, SpotKind.INSPECTION)
_HOUR_S = 3600.0
_STAGING_M = 0.7  # as in Nav2's stock dock


@dataclass
class Draft:
    """As much of a site file as could be read. A required value is None only if a recorded problem says why."""

    map_path: Path | None = None
    keepout_path: Path | None = None
    flights_path: Path | None = None
    allow_unknown: bool = False
    radius_m: float | None = None
    robot: RobotModel | None = None
    handover_s: float | None = None
    spots: dict[str, Spot] = field(default_factory=dict)
    robots: dict[str, RobotEntry] = field(default_factory=dict)
    screening: Screening = field(default_factory=Screening)
    battery: BatteryModel | None = None
    passages: list[PassageEntry] = field(default_factory=list)
    find_passages: bool = True
    derive_waiting: bool = True
    listed: dict[SpotKind, list[str]] = field(default_factory=dict)  # names of spots, readable or not
    lines: dict[tuple[str, str], str] = field(default_factory=dict)  # (noun, name) -> "file:line"
    heading_tolerance_rad: float | None = None


def read_draft(values: YamlMap, folder: Path, findings: Findings) -> Draft:
    top = Section(values, "the site file", findings)
    if not _is_site_file(top):
        return Draft()
    top.expect(_REQUIRED, _OPTIONAL)
    draft = Draft(
        map_path=top.file("map", folder),
        keepout_path=top.file("keepout", folder),
        flights_path=top.file("flights", folder),
        allow_unknown=top.flag("allow_unknown"),
        handover_s=top.number("handover_s", 0, 3600, "s"),
        heading_tolerance_rad=top.number("heading_tolerance_rad", 0.01, 3.15, "rad"),
        find_passages=top.flag("find_passages", default=True),
        derive_waiting="waiting" not in top.values,
    )
    if robot := top.child("robot"):
        _read_robot_model(robot, draft)
    for key, kind in _SPOT_SECTIONS.items():
        if section := top.child(key):
            _read_spots(section, kind, draft)
        if kind is SpotKind.COUNTER and (screening := top.child("screening")):
            _read_screening(screening, draft)
    if battery := top.child("battery"):
        draft.battery = _read_battery(battery)
    if passages := top.child("passages"):
        _read_passages(passages, draft)
    if robots := top.child("robots"):
        draft.robots = read_robots(robots, top.child("links"))
        draft.lines.update({("robot", name): robots.where(name) for name in robots.values})
        _check_fleet_size(top, len(robots.values), draft)
    _check_parts_agree(top, draft)
    return draft if _is_within_limits(top, draft) else Draft()


def _is_site_file(top: Section) -> bool:
    if "image" in top.values and "map" not in top.values:
        top.problem(None, "this is a map, not a site file; a site file names its map with 'map:'")
        return False
    for key in top.values:
        if key.lower() == "version" and (version := top.number(key, 1, 1e9) or 1) > FORMAT_VERSION:
            top.problem(key, f"format version {version:g} is newer than this release reads ({FORMAT_VERSION}); upgrade")
            return False
    return True


def _read_robot_model(robot: Section, draft: Draft) -> None:
    robot.expect(["radius", "speed"], ["turn_rate"])
    draft.radius_m = robot.number("radius", 0.01, 5, "m")
    speed_mps = robot.number("speed", 0.01, 20, "m/s")
    turn_rate_radps = robot.number("turn_rate", 0.01, 20, "rad/s") or RobotModel.turn_rate_radps
    if draft.radius_m and speed_mps:
        draft.robot = RobotModel(draft.radius_m, speed_mps, turn_rate_radps)


def _read_spots(section: Section, kind: SpotKind, draft: Draft) -> None:
    draft.listed[kind] = list(section.values)
    for name, entry in section.entries(kind.noun):
        sources = OTHER_SOURCES.values() if kind is SpotKind.COUNTER else ()
        keys = ["confirm", *sources] if kind in _CAN_CONFIRM else []
        entry.expect(["pose"], keys if kind in (SpotKind.PARKING, SpotKind.WAITING) else [*keys, "dock"])
        pose, confirms = entry.pose("pose"), entry.flag("confirm")
        if name in draft.spots:
            section.problem(name, f"{quoted(name)} also names the {draft.spots[name].kind.noun}; names must differ")
        elif pose:
            takes = frozenset(filter(entry.flag, sources))
            draft.spots[name] = Spot(name, kind, pose, confirms, takes, _read_dock(entry, pose))
            draft.lines[kind.noun, name] = section.where(name)


def _read_dock(station: Section, pose: Pose) -> Dock | None:
    if (dock := station.child("dock")) is None:
        return None
    dock.expect([], ["type", "id", "staging"])
    behind = Pose(pose.x - _STAGING_M * math.cos(pose.yaw), pose.y - _STAGING_M * math.sin(pose.yaw), pose.yaw)
    return Dock(dock.pose("staging") or behind, dock.text("type") or "", dock.text("id") or "")


def _read_screening(screening: Section, draft: Draft) -> None:
    blocks = screening.values.values()
    if blocks and all(isinstance(block, YamlMap) and isinstance(block.get("pose"), list) for block in blocks):
        _read_spots(screening, SpotKind.LANE, draft)  # the short form: lanes alone, listed as counters are
        return
    screening.expect(["lanes"], ["duration_s", "verdicts"])
    duration_s = screening.number("duration_s", 0, 3600, "s")
    draft.screening = Screening(Screening.duration_s if duration_s is None else duration_s, screening.flag("verdicts"))
    if lanes := screening.child("lanes"):
        _read_spots(lanes, SpotKind.LANE, draft)


def _read_battery(battery: Section) -> BatteryModel | None:
    battery.expect(["driving_h", "standing_h", "charge_h"], ["reserve", "gauge_full"])
    driving_h, standing_h, charge_h = (
        battery.number(key, 0.001, 10_000, "hours") for key in ("driving_h", "standing_h", "charge_h")
    )
    reserve = battery.number("reserve", 0, 0.9, "(a share of a full battery)")
    gauge_full = battery.number("gauge_full", 1, 100_000, "(the percentage that a full battery reports)")
    if not (driving_h and standing_h and charge_h):
        return None
    if standing_h < driving_h:
        battery.problem("standing_h", "'standing_h' is below 'driving_h', but a battery lasts longer at rest")
    reserve = BatteryModel.reserve if reserve is None else reserve
    return BatteryModel(driving_h * _HOUR_S, standing_h * _HOUR_S, charge_h * _HOUR_S, reserve, gauge_full or 1.0)


def _read_passages(passages: Section, draft: Draft) -> None:
    for name, entry in passages.entries("passage"):
        entry.expect(["from", "to"])
        start, end = entry.point("from"), entry.point("to")
        if start and start == end:
            passages.problem(name, f"{entry.title} needs its two mouths at different points")
        elif start and end:
            draft.passages.append(PassageEntry(name, (start, end)))
            draft.lines["passage", name] = passages.where(name)


def _check_fleet_size(top: Section, robots: int, draft: Draft) -> None:
    if not 0 < robots <= MAX_ROBOTS:
        top.problem("robots", f"the site has {robots} robots, but needs from 1 to the limit of {MAX_ROBOTS:,}")
    elif SpotKind.PARKING in draft.listed and (places := len(draft.listed[SpotKind.PARKING])) < robots:
        top.problem("parking", f"too little parking: {places} for {robots} robots; every robot needs a place")


def _check_parts_agree(top: Section, draft: Draft) -> None:
    for key, kind in (("counters", SpotKind.COUNTER), ("screening", SpotKind.LANE), ("ports", SpotKind.PORT)):
        if draft.listed.get(kind) == []:
            top.problem(key, f"{quoted(key)} needs at least one {kind.noun}")
    has_inspection, has_chargers = draft.listed.get(SpotKind.INSPECTION), draft.listed.get(SpotKind.CHARGER)
    if draft.screening.verdicts and not has_inspection:
        top.problem("screening", "verdicts are on, but there is no 'inspection' station for a bag that is not cleared")
    if has_inspection and not draft.screening.verdicts:
        top.findings.warn(top.where("inspection"), "inspection stations are unused unless screening has verdicts on")
    if "battery" in top.values and not has_chargers:
        top.problem("battery", "robots have batteries, but the site has no 'chargers'")
    if has_chargers and "battery" not in top.values:
        top.findings.warn(top.where("chargers"), "chargers are unused unless 'battery' describes the batteries")


def _is_within_limits(top: Section, draft: Draft) -> bool:
    stations = sum(spot.is_station for spot in draft.spots.values())
    if stations > MAX_STATIONS:
        top.problem(None, f"the site has {stations:,} stations; the limit is {MAX_STATIONS:,}")
    if len(draft.spots) > MAX_SPOTS:
        top.problem(None, f"the site has {len(draft.spots):,} spots of all kinds; the limit is {MAX_SPOTS:,}")
    return stations <= MAX_STATIONS and len(draft.spots) <= MAX_SPOTS and len(draft.robots) <= MAX_ROBOTS
