import math
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.views.report import replay as report_replay
from amr_task_allocator.views.report import sections as report_sections
from amr_task_allocator.views.report.charts import Chart
from amr_task_allocator.views.report.figures import RobotUse, RunFigures, Waits, duration
from amr_task_allocator.views.report.markup import cell, element, legend, table
from amr_task_allocator.views.report.page import write_report
from support.runs import eventful_run, record_of


def test_figures_worked_out_on_paper():
    figures = RunFigures(eventful_run())
    assert figures.waits == Waits(3, 16.0, pytest.approx(21.8), 22.0)
    assert figures.running_time_s == 50
    assert figures.robots == {"r1": RobotUse(2, 34, 16, 23, 0.5), "r2": RobotUse(1, 38, 12, 16, None)}
    assert figures.busy_share == 0.5
    assert [figures.late_by_s(task) for task in figures.tasks] == [5, None, None, None]
    places = [figures.whereabouts(task) for task in figures.tasks[1:]]
    assert places == ["I1", "aboard r2 at (9.5, 2.5), near P1", "C1"]


def test_a_failed_bag_that_was_removed_by_hand_is_not_said_to_be_at_its_counter():
    task = Task(Bag("a", "C1", "P1"), 0.0, TaskState.CANCELLED, ended_s=9.0, code=Code.REMOVED_BY_HAND)
    assert RunFigures(record_of([task], {})).whereabouts(task) == "with the person who took it"


def test_three_kinds_of_clock():
    assert RunFigures(eventful_run()).clock(75) == "0:01:15"
    assert RunFigures(eventful_run(facts={"start_of_day_s": 86_340.0})).clock(75) == "00:00:15 +1d"
    start_s = datetime(2026, 5, 3, 6, 30).timestamp()
    on_the_wall = RunFigures(eventful_run(start_s))
    assert (on_the_wall.clock(start_s + 75), on_the_wall.running_time_s) == ("06:31:15", 50)


@pytest.mark.parametrize(("seconds", "text"), [(7.26, "7.3 s"), (119.7, "2 min 00 s"), (75_634, "21 h 00 min")])
def test_duration(seconds, text):
    assert duration(seconds) == text


def wandering(rng, seconds, moving_share):
    """A pose a second: legs of about 8 s, each driven or stood."""
    legs = np.cumsum(rng.random(seconds) < 1 / 8)
    yaws = rng.uniform(-math.pi, math.pi, legs[-1] + 1)[legs]
    is_moving = (rng.random(legs[-1] + 1) < moving_share)[legs]
    x, y = (np.cumsum(along * is_moving) for along in (np.cos(yaws), np.sin(yaws)))
    return np.column_stack((np.arange(seconds), x, y, yaws, np.linspace(1, 0.2, seconds)))


@pytest.mark.parametrize("seed", range(10))
def test_a_thinned_track_stays_within_its_tolerance(seed):
    track = wandering(np.random.default_rng(seed), 3 + 200 * seed, 0.7)
    thin = report_replay.simplified(track, 0.1)
    x_m, y_m = (track[:, axis] - np.interp(track[:, 0], thin[:, 0], thin[:, axis]) for axis in (1, 2))
    assert np.hypot(x_m, y_m).max() <= 0.1
    assert len(thin) <= 3 + len(track) / 2


def test_a_day_of_25_robots_stays_a_few_megabytes(tmp_path):
    rng = np.random.default_rng(0)
    tracks = {f"amr{n:02}": wandering(rng, 20 * 3600, 0.5) for n in range(25)}
    tasks = [
        Task(
            Bag(f"{n:010}", "C1", "P1"),
            9.0 * n,
            TaskState.DELIVERED,
            f"amr{n % 25:02}",
            "",
            9.0 * n + 5,
            ended_s=9.0 * n + 50,
        )
        for n in range(7900)
    ]
    write_report(record_of(tasks, tracks), tmp_path / "day.html")
    assert (tmp_path / "day.html").stat().st_size < 4e6


def test_a_long_record_is_replayed_from_its_end(monkeypatch):
    monkeypatch.setattr(report_replay, "MOST_BAGS", 2)
    data = report_replay.replay_data(RunFigures(eventful_run()))
    assert (data["span"], [bag[0] for bag in data["bags"]]) == (60, ["0002", "0003", "0004"])


def test_parts_with_nothing_to_say_are_left_out(tmp_path):
    run = eventful_run()
    plain = replace(run.tasks[0], bag=Bag("0001", "C1", "P1"), at_risk=False)
    write_report(replace(run, tasks=[plain], tracks={"r2": run.tracks["r2"]}, incidents=[]), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Every bag is accounted for" in page
    parts = ["Replay", "Bags checked in", "Wait at the counter", "Waits by counter", "Robot use"]
    assert re.findall("<h2>(.*?)<", page) == parts


def test_released_helpers_still_nest_and_escape():
    figures = RunFigures(eventful_run())
    chart = Chart("<i>", ["0:00"], 5).add_bars([5], "loaded").svg()
    parts = [report_sections.headline(figures), chart, table(["<i>"], [[cell("a"), "<i>"]]), legend(("idle", "<i>"))]
    page = element("div", *parts)
    assert page.startswith('<div><p class="verdict bad"><strong>2 of 4 bags need a person.')
    assert ("<rect" in page, page.count("&lt;i&gt;"), page.count("&lt;")) == (True, 4, 4)


def test_a_long_listing_is_cut_and_says_so(monkeypatch):
    monkeypatch.setattr(report_sections, "MOST_ROWS", 1)
    section = report_sections.not_delivered(RunFigures(eventful_run()))
    assert ("<small>2</small>" in section, "The first 1 are listed" in section, section.count("link bag")) == (
        True,
        True,
        1,
    )
