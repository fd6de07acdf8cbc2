"""Every format that was ever written must go on opening."""

import dataclasses
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from amr_task_allocator.dispatch.commands import Step, TaskChanged
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.saved import OperatorOverrides
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.journal.database import FORMAT_VERSION
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.journal.reader import read_history, read_run
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.model import Pose
from support.journals import make_site, make_task, saved_ids, step_of


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def path(version, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.sqlite")) as connection:
        connection.executescript(Path(__file__).with_name(f"format_{version}.sql").read_text())
    return tmp_path / "old.sqlite"


def test_a_node_resumes_from_it(path, version):
    with Journal.open(path, make_site()) as journal:
        saved = journal.load()
        journal.write(step_of(make_task("new")))
    delivered = Task(Bag("0117814872", "C1", "P1", 2, 900.0, "LH400"), 1.0, TaskState.DELIVERED, "amr1", cleared=True)
    delivered.reached_s, delivered.picked_up_s, delivered.screened_s, delivered.ended_s = 5.0, 9.0, 15.0, 25.0
    stranded = Task(Bag("0117814873", "C2", "P1"), 20.0, TaskState.STRANDED, "amr2", "amr2 is silent", 22.0, 26.0)
    stranded.recalled, stranded.unloading_at, stranded.attempts, stranded.at_risk = True, "C2", 1, True
    stranded.code = Code.UNRECORDED if version == 1 else Code.ROBOT_SILENT
    assert list(map(dataclasses.asdict, saved.tasks)) == list(map(dataclasses.asdict, [delivered, stranded]))
    assert saved.last_poses == {"amr2": Pose(1.5, 1.5, 1.0)}
    assert saved.switches == OperatorOverrides(True, frozenset({"C1"}), frozenset({"amr2"}))
    assert saved_ids(path) == ["0117814872", "0117814873", "new"]


def test_report_and_history_read_it(path):
    run = read_run(path)
    assert run.map.cells.tolist() == [[0] * 6, [0] * 6, [0, 0, 0, 0, 100, -1]]
    assert run.spots == list(make_site().spots.values())
    assert run.tracks["amr1"].tolist() == [[1.0, 0.5, 0.5, 0.0, 0.75], [25.0, 2.5, 1.5, 1.0, 0.75]]
    assert (run.facts, run.incidents) == ({"policy": "improved_greedy"}, [(40.0, "amr2 is silent")])
    assert [event.state for event in read_history(path, "0117814872").events] == [
        TaskState.ACCEPTED,
        TaskState.DELIVERED,
    ]
    assert [event.reason for event in read_history(path, "0117814874").events] == ["no such port"]


def test_a_node_brings_it_to_the_present_format_and_keeps_its_history(path):
    ids = ("0117814872", "0117814873", "0117814874")
    before = [read_history(path, bag_id).events for bag_id in ids]
    event = TaskChanged("new", TaskState.ACCEPTED, None, "waiting: P1 is closed", 50.0, code=Code.STATION_CLOSED)
    with Journal.open(path, make_site()) as journal:
        journal.write(Step([event]))
    assert [read_history(path, bag_id).events for bag_id in ids] == before
    assert read_history(path, "new").events == [event]
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchall() == [(FORMAT_VERSION,)]
