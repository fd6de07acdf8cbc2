"""Works out what each section of the report shows. A section that has nothing to show is empty."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from amr_task_allocator.dispatch.tasks import FINAL_STATES, Task, TaskState
from amr_task_allocator.site.model import SpotKind
from amr_task_allocator.views.report.charts import Chart
from amr_task_allocator.views.report.figures import RunFigures, Waits, duration
from amr_task_allocator.views.report.rendering import Markup, render_macro
from amr_task_allocator.views.report.replay import MOST_BAGS, battery_levels, replay_start_s

MOST_ROWS = 2_000
_NOTHING = Markup()
_NEEDS_A_PERSON = (TaskState.STRANDED, TaskState.FAILED)
_UNITS = {"_s": " s", "_m": " m", "_per_h": " an hour"}


def headline(figures: RunFigures) -> Markup:
    states, total = figures.states, len(figures.tasks)
    counts = {state.value: states[state] for state in TaskState if state in FINAL_STATES or state is TaskState.STRANDED}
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
    return render_macro("headline", tone, verdict, outcome)


def tiles(figures: RunFigures) -> Markup:
    values = {"delivered": f"{figures.states[TaskState.DELIVERED]:,}"}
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
    return render_macro("tiles", values.items())


def replay(figures: RunFigures) -> Markup:
    note = f"Only the last {MOST_BAGS:,} bags are replayed." if len(figures.tasks) > MOST_BAGS else ""
    return render_macro("replay", note, _has_batteries(figures))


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
    return render_macro("waits_over_time", arrivals, waiting, _period_name(figures))


def waits_by_counter(figures: RunFigures) -> Markup:
    if figures.waits is None:
        return _NOTHING
    by_counter: defaultdict[str, list[Task]] = defaultdict(list)
    by_counter.update({spot.name: [] for spot in figures.record.spots if spot.kind is SpotKind.COUNTER})
    for task in figures.tasks:
        by_counter[task.bag.counter].append(task)
    grid = {name: [Waits.of(group) for group in figures.by_period(tasks)] for name, tasks in by_counter.items()}
    darkest_s = max(10.0, *(waits.mean_s for row in grid.values() for waits in row if waits))
    rows = [(name, len(tasks), Waits.of(tasks), grid[name]) for name, tasks in by_counter.items()]
    labels = figures.period_labels()[: figures.period_of(figures.tasks[-1]) + 1]
    shown = [label[:2] if figures.is_time_of_day and figures.period_s == 3600 else label for label in labels]
    shown = [
        label if len(label) < 3 or index % (1 + len(labels) // 13) == 0 else "" for index, label in enumerate(shown)
    ]
    return render_macro("waits_by_counter", rows, shown, darkest_s, _period_name(figures))


def robot_use(figures: RunFigures) -> Markup:
    return render_macro("robot_use", figures, _has_batteries(figures)) if figures.robots else _NOTHING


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
    return render_macro("batteries", chart)


def not_delivered(figures: RunFigures) -> Markup:
    tasks = [task for task in figures.tasks if task.state not in (TaskState.DELIVERED, TaskState.DIVERTED)]
    tasks.sort(key=lambda task: (task.state not in _NEEDS_A_PERSON, task.state in FINAL_STATES))
    return render_macro("not_delivered", figures, tasks, MOST_ROWS, _why)


def _why(task: Task) -> str:
    if task.state is TaskState.STRANDED:  # its reason begins with its place, which has a column of its own
        return task.reason.partition("): ")[2] or task.reason
    return task.reason or ("" if task.state in FINAL_STATES else "still under way when the record ends")


def late_or_at_risk(figures: RunFigures) -> Markup:
    tasks = [
        task for task in figures.tasks if task.bag.closes_s is not None and (figures.late_by_s(task) or task.at_risk)
    ]
    tasks.sort(key=lambda task: -(figures.late_by_s(task) or 0.0))
    return render_macro("late_or_at_risk", figures, tasks, MOST_ROWS)


def diverted(figures: RunFigures) -> Markup:
    tasks = [task for task in figures.tasks if task.state is TaskState.DIVERTED]
    return render_macro("diverted", figures, tasks, MOST_ROWS)


def incidents(figures: RunFigures) -> Markup:
    return render_macro("incidents", figures, replay_start_s(figures), MOST_ROWS)


def about(figures: RunFigures) -> Markup:
    rows = []
    for key, value in figures.record.facts.items():
        suffix = next((suffix for suffix in _UNITS if key.endswith(suffix) and not isinstance(value, str)), "")
        shown = f"{round(value, 2):,g}" if isinstance(value, float) and abs(value) < 1e6 else str(value)
        if key not in ("start_of_day_s", "lowest_battery"):
            rows.append([key.removesuffix(suffix).replace("_", " "), shown + _UNITS.get(suffix, "")])
    return render_macro("about", rows) if rows else _NOTHING


def _has_batteries(figures: RunFigures) -> bool:
    return any(use.lowest_battery is not None for use in figures.robots.values())


def _period_name(figures: RunFigures) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
    count, unit = next((figures.period_s / size_s, unit) for unit, size_s in units if figures.period_s >= size_s)
    return unit if count == 1 else f"{count:g}-{unit} period"
