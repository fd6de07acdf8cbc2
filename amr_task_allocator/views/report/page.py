"""One self-contained HTML page about a run."""

from __future__ import annotations

import base64
import hashlib
from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.views.report import sections
from amr_task_allocator.views.report.figures import RunFigures, duration
from amr_task_allocator.views.report.rendering import TEMPLATES, Markup
from amr_task_allocator.views.report.replay import replay_data

_SECTIONS = (
    sections.headline,
    sections.tiles,
    sections.not_delivered,
    sections.replay,
    sections.waits_over_time,
    sections.waits_by_counter,
    sections.robot_use,
    sections.batteries,
    sections.late_or_at_risk,
    sections.diverted,
    sections.incidents,
    sections.about,
)


def write_report(record: RunRecord, path: str | Path) -> RunFigures:
    figures = RunFigures(record)
    page = _page(figures)
    try:
        check_page_path(Path(path))
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return figures


def check_page_path(path: Path) -> None:
    """Raise InputError if `path` is a file that is not HTML, so that a report never overwrites a journal."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        start = file.read(15)
    if start and start.lower() != b"<!doctype html>":
        what = "a journal" if start == b"SQLite format 3" else "not an HTML page"
        raise InputError(f"{path}: this is {what}, and the report would replace it; choose another name")


def _page(figures: RunFigures) -> str:
    script = _asset("report.js")
    return TEMPLATES.get_template("page.html").render(
        title=figures.record.title,
        subtitle=_subtitle(figures),
        sections=[section(figures) for section in _SECTIONS],
        run=replay_data(figures),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _subtitle(figures: RunFigures) -> str:
    facts, robots = figures.record.facts, len(figures.robots)
    parts = [f"{robots} robot{'s' * (robots != 1)}", str(facts.get("policy", ""))]
    parts += [f"{facts['motion']} motion"] if "motion" in facts else []
    if figures.started:
        parts.append(f"{duration(figures.span_s)} from {figures.started.astimezone():%Y-%m-%d %H:%M %Z}")
    else:
        parts.append(f"{duration(figures.span_s)} of simulated time")
    return " · ".join(filter(None, parts))


def _asset(name: str) -> Markup:
    return Markup(Path(__file__).with_name(name).read_text(encoding="utf-8"))
