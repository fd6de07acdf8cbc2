"""The text around the map: the verdict and running figures above it; the legend and alarms below."""

from __future__ import annotations

from amr_task_allocator.dispatch.snapshot import Snapshot
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.ros.node.diagnostics import Verdict, verdict
from amr_task_allocator.ros.rviz import pen as ink
from amr_task_allocator.ros.rviz.pen import Pen, duration, point, shown

DUTY_COLOURS = {"idle": ink.GREEN, "returning": ink.BLUE, "executing": ink.ORANGE, "unavailable": ink.GREY}
_VERDICT_COLOURS = {
    Verdict.KEEPING_UP: ink.GREEN,
    Verdict.BUSY: ink.YELLOW,
    Verdict.FALLING_BEHIND: ink.RED,
    Verdict.PAUSED: ink.YELLOW,
    Verdict.NO_ROBOTS: ink.RED,
}
_ALARMS_SHOWN = 4


def draw_legend(pen: Pen, floor_map: OccupancyMap) -> None:
    left, right, bottom, _ = floor_map.extent_m
    entries = {**DUTY_COLOURS, "trouble/at-risk": ink.RED, "priority": ink.VIOLET}
    for index, (word, colour) in enumerate(entries.items()):
        x = (left + right) / 2 + (index - (len(entries) - 1) / 2) * 7 * pen.text_m
        pen.text("legend", index, point(x, bottom - pen.text_m), word, colour)


def draw_board(pen: Pen, snapshot: Snapshot, floor_map: OccupancyMap) -> None:
    left, right, bottom, top = floor_map.extent_m
    middle = (left + right) / 2
    judged = verdict(snapshot)
    headline, colour = judged.value.upper(), _VERDICT_COLOURS[judged]
    if snapshot.alarms:
        headline, colour = f"{headline}, {len(snapshot.alarms)} ALARM{'S' * (len(snapshot.alarms) > 1)}", ink.RED
    pen.text("figures", 0, point(middle, top + 5.4 * pen.text_m), headline, colour, 2.2)
    pen.text("figures", 1, point(middle, top + 3.2 * pen.text_m), _figures(snapshot), ink.WHITE, 1.2)

    lines = [shown(alarm, 120) for alarm in snapshot.alarms[:_ALARMS_SHOWN]]
    if len(snapshot.alarms) > _ALARMS_SHOWN:
        lines.append(f"and {len(snapshot.alarms) - _ALARMS_SHOWN} more: see amr-fleet status")
    if unplaced := [robot.name for robot in snapshot.robots if robot.pose is None]:
        lines.append(shown("no position: " + ", ".join(unplaced), 120))
    for index, line in enumerate(lines):
        pen.text("alarms", index, point(middle, bottom - (2.5 + 1.2 * index) * pen.text_m), line, ink.RED)


def _figures(snapshot: Snapshot) -> str:
    figures = snapshot.figures
    oldest = f" (oldest {duration(figures.oldest_wait_s)})" if figures.waiting else ""
    parts = [f"waiting {figures.waiting}{oldest}", f"aboard {figures.aboard}", f"delivered {figures.delivered}"]
    if figures.wait_mean_s is not None:
        parts.append(f"mean wait {duration(figures.wait_mean_s)}")
    parts.append(f"in {figures.arrivals_per_h:.0f}/h, out {figures.deliveries_per_h:.0f}/h")
    unusual = {"at risk": figures.at_risk, "stranded": figures.stranded, "failed": figures.failed}
    parts += [f"{word} {count}" for word, count in unusual.items() if count]
    return " | ".join(parts)
