"""Read a site file, with the map and tables that it names, and check the whole."""

from __future__ import annotations

from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.map_file import load_map
from amr_task_allocator.limits import MAX_FIELD_CELLS
from amr_task_allocator.resources import SHIPPED_SITES, site_path
from amr_task_allocator.site.config.findings import Findings
from amr_task_allocator.site.config.placement import check_on_floor, check_overlaps
from amr_task_allocator.site.config.site_file import Draft, read_draft
from amr_task_allocator.site.config.waiting import derive_waiting_spots
from amr_task_allocator.site.model import Site, SpotKind
from amr_task_allocator.site.tables.flights import read_flight_table
from amr_task_allocator.yaml_input import read_yaml

_PROBLEMS_SHOWN = 20


def load_site(path: str | Path) -> Site:
    """Read a site file, or the shipped site of that name: island, small, pier or shift.

    Raises one InputError that lists the site's problems.
    """
    if path in SHIPPED_SITES:
        path = site_path(str(path))
    site, findings = examine_site(path)
    if site is not None:
        return site
    problems = findings.problems
    if len(problems) == 1:
        raise InputError(problems[0])
    more = ["and more: 'amr-fleet check' lists them all"] if len(problems) > _PROBLEMS_SHOWN else []
    raise InputError("\n  ".join([f"{path} has {len(problems)} problems:", *problems[:_PROBLEMS_SHOWN], *more]))


def examine_site(path: str | Path) -> tuple[Site | None, Findings]:
    """Read a site file without raising. Returns the site, or None if it has problems, and all the findings."""
    findings = Findings()
    values = findings.attempt(read_yaml, path)
    if values is None:
        return None, findings
    draft = read_draft(values, Path(path).parent, findings)
    if draft.radius_m:
        check_overlaps(draft, draft.radius_m, findings)
    floor = findings.floor = _checked_floor(draft, findings)
    findings.spots += draft.spots.values()
    ports = draft.listed.get(SpotKind.PORT)
    flights = findings.attempt(read_flight_table, draft.flights_path, ports) if draft.flights_path and ports else None
    if findings.problems or floor is None or draft.robot is None or draft.handover_s is None:
        findings.problems.sort(key=lambda problem: _line_of(problem, str(path)))
        return None, findings
    waiting = derive_waiting_spots(floor, draft.spots, draft.passages) if draft.derive_waiting else {}
    findings.spots += waiting.values()
    if draft.derive_waiting and not waiting:
        findings.warn(str(path), "no room for waiting spots was found, so robots will queue in their parking places")
    site = Site(
        floor=floor,
        robot=draft.robot,
        handover_s=draft.handover_s,
        spots={**draft.spots, **waiting},
        robots=draft.robots,
        screening=draft.screening,
        battery=draft.battery,
        flights=flights or {},
        passages=tuple(draft.passages),
        find_passages=draft.find_passages,
        path=Path(path).resolve(),
        map_path=draft.map_path.resolve() if draft.map_path else None,
        warnings=tuple(findings.warnings),
        heading_tolerance_rad=draft.heading_tolerance_rad,
    )
    return site, findings


def _checked_floor(draft: Draft, findings: Findings) -> Floor | None:
    floor_map = findings.attempt(load_map, draft.map_path) if draft.map_path else None
    keepout = findings.attempt(load_map, draft.keepout_path) if draft.keepout_path else None
    if floor_map is None:
        return None
    findings.warnings += floor_map.warnings
    stations = sum(spot.is_station for spot in draft.spots.values())
    if stations * floor_map.cells.size > MAX_FIELD_CELLS:
        findings.problem(
            str(draft.map_path),
            f"{floor_map.cells.size:,} cells for each of {stations} stations is more than the limit of "
            f"{MAX_FIELD_CELLS:,} in all; crop the map, or save it at a coarser resolution",
        )
        return None
    radius_m = draft.radius_m or 0.0  # with no radius, spots in walls can still be found
    bare = Floor(floor_map, radius_m, draft.allow_unknown)
    masked = bare if keepout is None else Floor(floor_map, radius_m, draft.allow_unknown, keepout)
    check_on_floor(draft, bare, masked, findings)
    return masked


def _line_of(problem: str, source: str) -> int:
    line = problem.removeprefix(f"{source}:").partition(":")[0]
    return int(line) if line.isdecimal() else 0
