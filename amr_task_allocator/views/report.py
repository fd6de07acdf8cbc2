"""One self-contained HTML page about a run."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib import resources
from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.views import report_sections as sections
from amr_task_allocator.views.report_figures import RunFigures, duration
from amr_task_allocator.views.report_markup import Markup, element
from amr_task_allocator.views.report_replay import replay_data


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
    """A report may replace only another page."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        start = file.read(15)
    if start and start.lower() != b"<!doctype html>":
        what = "a journal" if start == b"SQLite format 3" else "not an HTML page"
        raise InputError(f"{path}: this is {what}, and the report would replace it; choose another name")


def _page(figures: RunFigures) -> str:
    script = _asset("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser itself then refuses the network, and any script but ours.
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    data = json.dumps(replay_data(figures), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    head = element(
        "head",
        element("meta", charset="utf-8"),
        element("meta", http_equiv="Content-Security-Policy", content=policy),
        element("meta", name="viewport", content="width=device-width, initial-scale=1"),
        element("title", f"{figures.record.title}: fleet report"),
        element("style", _asset("report.css")),
    )
    main = element(
        "main",
        element("header", element("h1", figures.record.title), element("p", _subtitle(figures))),
        sections.headline(figures),
        sections.tiles(figures),
        sections.not_delivered(figures),
        sections.replay(figures),
        sections.waits_over_time(figures),
        sections.waits_by_counter(figures),
        sections.robot_use(figures),
        sections.batteries(figures),
        sections.late_or_at_risk(figures),
        sections.diverted(figures),
        sections.incidents(figures),
        sections.about(figures),
    )
    body = element(
        "body", main, element("script", Markup(data), id="run", type="application/json"), element("script", script)
    )
    return f"<!doctype html>\n{element('html', head, body, lang='en')}\n"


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
    return Markup(resources.files("amr_task_allocator.views").joinpath(name).read_text(encoding="utf-8"))
