"""The parts of the report's page. A part with nothing to say is empty."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from amr_task_allocator.dispatch.tasks import FINAL_STATES, State, Task
from amr_task_allocator.site.model import Kind
from amr_task_allocator.views.report_charts import Chart
from amr_task_allocator.views.report_figures import RunFigures, Waits, duration
from amr_task_allocator.views.report_markup import Markup, cell, element, joined, legend, table
from amr_task_allocator.views.report_replay import MOST_BAGS, battery_levels, replay_start_s

MOST_ROWS = 2_000
_NOTHING = Markup()
_NEEDS_A_PERSON = (State.STRANDED, State.FAILED)
_UNITS = {"_s": " s", "_m": " m", "_per_h": " an hour"}


def headline(figures: RunFigures) -> Markup:
    states, total = figures.states, len(figures.tasks)
    counts = {state.value: states[state] for state in State if state in FINAL_STATES or state is State.STRANDED}
    counts["still under way"] = under_way = total - sum(counts.values())
    outcome = ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
    in_trouble = sum(states[state] for state in _NEEDS_A_PERSON)
    if not total:
        tone, verdict = "notice", "No bags came in this run."
    elif in_trouble:
        tone, verdict = "bad", f"{in_trouble:,} of {total:,} bags need{'s' * (in_trouble == 1)} a person."
    elif under_way:
        tone, verdict = "notice", f"{under_way:,} of {total:,} bags had not arrived when the record ends."
    else:
        tone, verdict = "good", "Every bag is accounted for."
    return element("p", element("strong", verdict), f" {outcome}." if total else "", class_=f"verdict {tone}")


def tiles(figures: RunFigures) -> Markup:
    values = {"delivered": f"{figures.states[State.DELIVERED]:,}"}
    if waits := figures.waits:
        values["mean wait"] = duration(waits.mean_s)
        values["95% waited at most"] = duration(waits.p95_s)
        values["longest wait"] = duration(waits.longest_s)
    if figures.running_time_s is not None:
        values["running time"] = duration(figures.running_time_s)
    if figures.busy_share is not None:
        values["robot use"] = f"{figures.busy_share:.0%}"
    if any(task.bag.closes_s is not None for task in figures.tasks):
        values["late bags"] = f"{sum(figures.late_by_s(task) is not None for task in figures.tasks):,}"
    if levels := [use.lowest_battery for use in figures.robots.values() if use.lowest_battery is not None]:
        values["lowest battery"] = f"{min(levels):.0%}"
    boxes = (element("div", element("dt", name), element("dd", value)) for name, value in values.items())
    return element("dl", *boxes, class_="tiles")


def replay(figures: RunFigures) -> Markup:
    controls = element(
        "div",
        element("button", "Play", id="play", type="button"),
        element("select", id="speed", aria_label="Speed"),
        element("output", id="clock"),
        element(
            "div",
            element("canvas", id="backlog"),
            element("input", id="scrub", type="range", min="0", step="any", aria_label="Time"),
            class_="timeline",
        ),
        class_="controls",
    )
    search = element("input", id="find", type="search", placeholder="Find a bag by its id", aria_label="Find a bag")
    keys = legend(
        ("loaded", "robot with a bag"),
        ("empty", "driving empty"),
        ("idle", "standing"),
        ("trouble", "bag stranded"),
        ("queue", "bags waiting"),
        *[("charge", "charge left")] * any(use.lowest_battery is not None for use in figures.robots.values()),
    )
    is_cut = len(figures.tasks) > MOST_BAGS
    return _card(
        "Replay",
        f"Only the last {MOST_BAGS:,} bags are replayed." if is_cut else "",
        element("noscript", "The replay needs JavaScript."),
        element("canvas", id="floor", role="img", aria_label="Robots on the map"),
        controls,
        element("div", element("span", id="now"), keys, class_="beside"),
        element("div", search, element("span", id="found", role="status"), class_="finder"),
        name="replay",
    )


def waits_over_time(figures: RunFigures) -> Markup:
    if not figures.tasks:
        return _NOTHING
    groups = figures.by_period(figures.tasks)
    labels = figures.period_labels()[: len(groups)]
    counts = [len(group) for group in groups]
    waits = {index: waited for index, group in enumerate(groups) if (waited := Waits.of(group))}
    arrivals = Chart("Bags checked in", labels, max(counts)).add_bars(counts, "loaded")
    waiting = Chart("Wait at the counter", labels, max((wait.p95_s for wait in waits.values()), default=0), " s")
    waiting.add_points({index: wait.p95_s for index, wait in waits.items()}, "queue")
    waiting.add_points({index: wait.mean_s for index, wait in waits.items()}, "loaded")
    keys = legend(("loaded", "mean"), ("queue", "95th percentile"))
    return element(
        "div",
        _card("Bags checked in", f"In each {_period_name(figures)}.", arrivals.svg()),
        _card("Wait at the counter", "From check-in until a robot stands there.", waiting.svg(), keys),
        class_="pair",
    )


def waits_by_counter(figures: RunFigures) -> Markup:
    if figures.waits is None:
        return _NOTHING
    by_counter: defaultdict[str, list[Task]] = defaultdict(list)
    by_counter.update({spot.name: [] for spot in figures.record.spots if spot.kind is Kind.COUNTER})
    for task in figures.tasks:
        by_counter[task.bag.counter].append(task)
    grid = {name: [Waits.of(group) for group in figures.by_period(tasks)] for name, tasks in by_counter.items()}
    darkest_s = max(10.0, *(waits.mean_s for row in grid.values() for waits in row if waits))
    rows = []
    for name, tasks in by_counter.items():
        waits = Waits.of(tasks)
        overall = [f"{value_s:.1f}" for value_s in (waits.mean_s, waits.p95_s)] if waits else ["", ""]
        rows.append([name, f"{len(tasks):,}", *overall, *(_heat(waited, darkest_s) for waited in grid[name])])
    labels = figures.period_labels()[: figures.period_of(figures.tasks[-1]) + 1]
    shown = [label[:2] if figures.is_time_of_day and figures.period_s == 3600 else label for label in labels]
    shown = [
        label if len(label) < 3 or index % (1 + len(labels) // 13) == 0 else "" for index, label in enumerate(shown)
    ]
    note = f"Seconds. Each shaded cell is the mean for the bags checked in during one {_period_name(figures)}."
    return _card("Waits by counter", note, table(["Counter", "Bags", "Mean", "95%", *shown], rows, "heat"))


def robot_use(figures: RunFigures) -> Markup:
    if not figures.robots:
        return _NOTHING
    has_batteries = any(use.lowest_battery is not None for use in figures.robots.values())
    rows = []
    for name, use in figures.robots.items():
        shares = {"loaded": use.with_bag_s / figures.span_s, "empty": use.empty_s / figures.span_s}
        bar = (
            element("i", class_=key, style=f"width:{share:.1%}", title=f"{share:.0%}") for key, share in shares.items()
        )
        row = [name, cell(element("div", *bar, class_="bar idle"), class_="wide"), f"{sum(shares.values()):.0%}"]
        row += [f"{use.bags:,}", f"{use.distance_m:,.0f} m"]
        rows.append(row + ["" if use.lowest_battery is None else f"{use.lowest_battery:.0%}"] * has_batteries)
    headings = ["Robot", "", "In use", "Bags", "Driven"] + ["Lowest battery"] * has_batteries
    keys = legend(("loaded", "with a bag"), ("empty", "driving empty"), ("idle", "standing or charging"))
    return _card("Robot use", "Share of the whole run.", table(headings, rows, "numbers"), keys)


def batteries(figures: RunFigures) -> Markup:
    times_s = np.linspace(figures.start_s, figures.end_s, 200)
    known = [levels for track in figures.tracks.values() if (levels := battery_levels(track, times_s)) is not None]
    if not known:
        return _NOTHING
    periods = ((times_s - figures.first_period_s) / figures.period_s).tolist()
    chart = Chart("Battery levels", figures.period_labels(), 100, "%", width=1130)
    lines = [(levels, "faint") for levels in known[:50]]
    for levels, colour in [*lines, (np.min(known, axis=0), "queue"), (np.mean(known, axis=0), "loaded")]:
        chart.add_line(list(zip(periods, (100 * levels).tolist(), strict=True)), colour)
    keys = legend(("loaded", "fleet mean"), ("queue", "lowest"), ("idle", "each robot"))
    return _card("Batteries", "Charge left.", chart.svg(), keys)


def not_delivered(figures: RunFigures) -> Markup:
    tasks = [task for task in figures.tasks if task.state not in (State.DELIVERED, State.DIVERTED)]
    tasks.sort(key=lambda task: (task.state not in _NEEDS_A_PERSON, task.state in FINAL_STATES))
    rows = [
        [
            _bag_link(task),
            element("span", task.state.value.replace("_", " "), class_=f"state {task.state.value}"),
            figures.whereabouts(task),
            _why(task),
            task.bag.port,
            figures.clock(task.arrived_s),
        ]
        for task in tasks
    ]
    return _listing("Bags not delivered", ["Bag", "State", "Where", "Why", "Port", "Checked in"], rows)


def _why(task: Task) -> str:
    if task.state is State.STRANDED:  # its reason begins with its place, which has a column of its own
        return task.reason.partition("): ")[2] or task.reason
    return task.reason or ("" if task.state in FINAL_STATES else "still under way when the record ends")


def late_or_at_risk(figures: RunFigures) -> Markup:
    rows = []
    for task in sorted(figures.tasks, key=lambda task: -(figures.late_by_s(task) or 0.0)):
        late_s, closes_s = figures.late_by_s(task), task.bag.closes_s
        if closes_s is None or not (late_s or task.at_risk):
            continue
        in_time = "at risk, but in time" if task.state is State.DELIVERED else f"at risk; {task.state.value}"
        outcome = element("span", f"{duration(late_s)} late", class_="state failed") if late_s else in_time
        times_s = (task.arrived_s, closes_s, task.ended_s if task.state is State.DELIVERED else None)
        times = ["" if time_s is None else figures.clock(time_s) for time_s in times_s]
        rows.append([_bag_link(task), task.bag.flight or "", *times, outcome])
    return _listing("Bags late or at risk", ["Bag", "Flight", "Checked in", "Closes", "Delivered", "Outcome"], rows)


def diverted(figures: RunFigures) -> Markup:
    rows = [
        [_bag_link(task), task.bag.flight or "", task.unloading_at or "", figures.clock(task.ended_s or task.arrived_s)]
        for task in figures.tasks
        if task.state is State.DIVERTED
    ]
    return _listing("Bags diverted to inspection", ["Bag", "Flight", "Where", "Since"], rows, is_open=False)


def incidents(figures: RunFigures) -> Markup:
    start_s = replay_start_s(figures)
    rows = [
        [element("button", figures.clock(time_s), type="button", class_="link", data_time=time_s - start_s), text]
        for time_s, text in figures.record.incidents
    ]
    return _listing("Incidents", ["Time", "What happened"], rows)


def about(figures: RunFigures) -> Markup:
    rows = []
    for key, value in figures.record.facts.items():
        suffix = next((suffix for suffix in _UNITS if key.endswith(suffix) and not isinstance(value, str)), "")
        shown = f"{round(value, 2):,g}" if isinstance(value, float) and abs(value) < 1e6 else str(value)
        if key not in ("start_of_day_s", "lowest_battery"):
            rows.append([key.removesuffix(suffix).replace("_", " "), shown + _UNITS.get(suffix, "")])
    pairs = (element("div", element("dt", name), element("dd", value)) for name, value in rows)
    return _card("About this run", "", element("dl", *pairs, class_="facts")) if rows else _NOTHING


def _card(title: str, note: str, *contents: str, name: str = "") -> Markup:
    heading = joined([element("h2", title), element("p", note, class_="note") if note else ""])
    return element("section", heading, *contents, id=name or title.lower().replace(" ", "-"))


def _listing(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]], *, is_open: bool = True) -> Markup:
    if not rows:
        return _NOTHING
    summary = element("summary", element("h2", title, element("small", f"{len(rows):,}")))
    note = element("p", f"The first {MOST_ROWS:,} are listed.", class_="note") if len(rows) > MOST_ROWS else _NOTHING
    details = element(
        "details", summary, note, table(headings, rows[:MOST_ROWS], "list"), **{"open": ""} if is_open else {}
    )
    return element("section", details, id=title.lower().replace(" ", "-"))


def _bag_link(task: Task) -> Markup:
    return element("button", task.id, type="button", class_="link bag")


def _heat(waits: Waits | None, darkest_s: float) -> Markup:
    if waits is None:
        return cell()
    shade = f"background:rgb(234 120 12/{0.06 + 0.8 * waits.mean_s / darkest_s:.2f})"
    return cell(f"{waits.mean_s:.0f}", style=shade, title=f"{waits.bags} bags; longest {duration(waits.longest_s)}")


def _period_name(figures: RunFigures) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
    count, unit = next((figures.period_s / size_s, unit) for unit, size_s in units if figures.period_s >= size_s)
    return unit if count == 1 else f"{count:g}-{unit} period"
