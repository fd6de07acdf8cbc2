from dataclasses import replace

import numpy as np
import pytest

from amr_task_allocator.views.report.page import write_report
from support.browser import open_page, requested_urls, start_chromium
from support.ros import wait_until
from support.runs import eventful_run, record_of

LOADED, EMPTY, TROUBLE, FLOOR = "#1d5fd1", "#5cc2b5", "#d01f3c", "#ffffff"


@pytest.fixture(scope="module")
def browser():
    with start_chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    def show(record, **window):
        write_report(record, tmp_path / "page.html")
        open_page(browser, tmp_path / "page.html", **window)

    yield show
    assert browser.get_log("browser") == []
    assert [url for url in requested_urls(browser) if not url.startswith("data:")] == [
        (tmp_path / "page.html").as_uri()
    ]


def find(browser, selector):
    return browser.find_element("css selector", selector)


def text_of(browser, selector):
    return find(browser, selector).get_property("innerText")


def pause(browser):
    browser.execute_script("if (byId('play').textContent === 'Pause') byId('play').click()")


def scrub_to(browser, time_s):
    """By script, because a drag cannot reach an exact time."""
    pause(browser)
    script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))"
    browser.execute_script(script, find(browser, "#scrub"), time_s)


def colour_at(browser, x_m, y_m):
    pixel = f"{x_m} / 20 * floor.width, (1 - {y_m} / 5) * floor.height, 1, 1"
    return (
        "#" + bytes(browser.execute_script(f"return [...floor.getContext('2d').getImageData({pixel}).data]")[:3]).hex()
    )


def test_scrubbing_moves_the_robots_on_the_map(browser, show):
    show(eventful_run())
    for time_s, x_m, colour, counts in [
        (3, 4.0, EMPTY, "1 waiting, 0 with a robot, 0 delivered"),
        (12.5, 8.0, LOADED, "1 waiting, 1 with a robot, 0 delivered"),
        (48, 8.0, FLOOR, "1 waiting, 1 with a robot, 1 delivered"),
        (100, 9.5, TROUBLE, "0 waiting, 1 with a robot, 1 delivered"),
    ]:
        scrub_to(browser, time_s)
        assert (colour_at(browser, x_m, 2.5), text_of(browser, "#now")) == (colour, counts)
    assert text_of(browser, "#clock") == "0:01:40"


def test_it_plays_to_the_end_and_stops(browser, show):
    show(eventful_run())
    scrub_to(browser, 0)
    find(browser, "#speed option:last-child").click()
    find(browser, "#play").click()
    wait_until(lambda: text_of(browser, "#play") == "Play", 60, "the replay to stop")
    assert text_of(browser, "#clock") == "0:01:40"


def test_a_lost_bag_is_listed_with_where_and_why_and_a_click_shows_it(browser, show):
    show(eventful_run(facts={"start_of_day_s": 21_600.0}))
    assert text_of(browser, ".verdict").startswith("2 of 4 bags need a person.")
    first_row = text_of(browser, "#bags-not-delivered tbody tr").split("\t")
    assert first_row[:4] == ["0003", "stranded", "aboard r2 at (9.5, 2.5), near P1", "it has fallen silent"]
    assert "5.0 s late" in text_of(browser, "#bags-late-or-at-risk")
    find(browser, "#bags-not-delivered .link").click()
    assert text_of(browser, "#found") == "0003: checked in at 06:00:40, C1 to P1; r2 came after 22.0 s; stranded."
    find(browser, "#incidents .link").click()
    assert text_of(browser, "#clock") == "06:01:15"


def test_hostile_names_stay_text(browser, show):
    hostile = "</script><!--<script>\"'><img src=x onerror=alert(1)></title></svg>&amp;"
    run = eventful_run(facts={hostile: hostile, "policy": hostile, "gap_m": float("nan")})
    bag = replace(run.tasks[2].bag, id=hostile, counter=hostile, port=hostile, flight=hostile, closes_s=1.0)
    task = replace(run.tasks[2], bag=bag, robot=hostile, reason=hostile + "\ud800\x1b")
    spots = [replace(spot, name=hostile) for spot in run.spots[:2]]
    tracks = {hostile: run.tracks["r1"]}
    show(replace(run, title=hostile, tasks=[task], spots=spots, tracks=tracks, incidents=[(1.0, hostile)]))
    pause(browser)
    find(browser, "#find").send_keys(hostile)
    assert browser.execute_script("return [document.images.length, document.scripts.length]") == [0, 2]
    assert text_of(browser, "h1") == text_of(browser, "#bags-not-delivered .link") == hostile
    assert text_of(browser, "#found").startswith(f"{hostile}: checked in")


@pytest.mark.parametrize("tracks", [{}, {"r1": []}, {"r1": [[5, 1, 1, 0, np.nan], [6, np.nan, 1, 0, 1]]}])
def test_a_run_in_which_nothing_happened(browser, show, tracks):
    show(record_of([], tracks))
    assert text_of(browser, ".verdict") == "No bags came in this run."
    assert text_of(browser, "#now") == "0 waiting, 0 with a robot, 0 delivered"


def test_it_fits_a_phone(browser, show):
    show(eventful_run(), width=390, height=800)
    assert browser.execute_script("return document.documentElement.scrollWidth") == 390
