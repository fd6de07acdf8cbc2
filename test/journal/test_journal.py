import dataclasses
import math
import random
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from amr_task_allocator.dispatch.commands import Notice, Step, Stop, TaskChanged
from amr_task_allocator.dispatch.saved import OperatorOverrides, SavedState
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal import journal as journal_module
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.journal.location import default_path
from amr_task_allocator.journal.reader import read_history, read_run
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.model import Pose
from support import journals
from support.journals import make_site, make_task, saved_ids, step_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "odd ?#%20 folder" / "journal.sqlite"


@pytest.fixture
def journal(path):
    with Journal.open(path, make_site(), {"policy": "lookahead"}) as opened:
        yield opened


@contextmanager
def busy_writer(path):
    with subprocess.Popen([sys.executable, journals.__file__, path], stdout=subprocess.PIPE, text=True) as writer:
        try:
            yield writer
        finally:
            writer.kill()


def test_a_new_journal_is_empty(journal):
    assert journal.load() == SavedState()


def test_every_field_survives_a_restart(journal, path):
    task = Task(
        Bag("0117814872", "C2", "P1", 3, 1.8e9, "LH400"),
        np.float64(1_790_000_000.123456),
        TaskState.STRANDED,
        "amr2",
        "lost",
        reached_s=2.0,
        picked_up_s=3.0,
        screened_s=4.0,
        ended_s=5.0,
        cleared=False,
        recalled=True,
        unloading_at="I1",
        attempts=2,
        at_risk=np.bool_(True),
    )
    switches = OperatorOverrides(True, frozenset({"C1"}), frozenset({"amr1"}), frozenset({"amr2"}))
    journal.write(step_of(task, last_poses={"amr2": Pose(np.float32(1.5), 2.0, -3.0)}, switches=switches))
    journal.close()
    with Journal.open(path, make_site()) as reopened:
        saved = reopened.load()
    assert [dataclasses.asdict(task) for task in saved.tasks] == [dataclasses.asdict(task)]
    assert saved.tasks[0].state is TaskState.STRANDED
    assert (saved.last_poses, saved.switches) == ({"amr2": Pose(1.5, 2.0, -3.0)}, switches)


def test_tasks_keep_their_order_of_arrival_and_a_reused_id_starts_afresh(journal, path):
    journal.write(step_of(make_task("b", state=TaskState.DELIVERED), make_task("c"), make_task("a")))
    journal.write(step_of(make_task("c", state=TaskState.ASSIGNED, robot="amr1")))
    journal.write(step_of(make_task("b"), forgotten=["b"], time_s=9.0))
    assert [task.id for task in journal.load().tasks] == ["c", "a", "b"]
    assert [(event.state, event.time_s) for event in read_history(path, "b").events] == [(TaskState.ACCEPTED, 9.0)]


def test_ids_stay_text(journal, path):
    ids = ["007", "7", "7.0", "1e3", "'); DROP TABLE tasks; --", "%", "a\0b", "a", "Köln 🧳", "\ud83e", "\\ud83e"]
    journal.write(step_of(*(make_task(task_id, reason=task_id) for task_id in ids)))
    assert [task.id for task in journal.load().tasks] == ids
    for task_id in ids:
        assert [event.reason for event in read_history(path, task_id).events] == [task_id]


def test_a_step_that_changes_nothing_does_not_touch_the_database(journal):
    statements = []
    journal._connection.set_trace_callback(statements.append)
    journal.write(Step())
    journal.write(Step([Stop("amr1", 1), TaskChanged("a", TaskState.ACCEPTED, None, "", 1.0, repeat=True)]))
    assert statements == []


def test_a_step_is_synced_to_disk_even_after_a_batch_of_notes(journal):
    journal.note_poses(0.0, {"amr1": Pose(0, 0)})
    assert journal._connection.execute("PRAGMA synchronous").fetchall() == [(2,)]


def test_pruning_keeps_the_file_from_growing(journal, path, monkeypatch):
    monkeypatch.setattr(journal_module, "MAX_NOTES", {"tracks": 20, "incidents": 20, "rejections": 20})
    pages = []
    for batch in range(60):
        step = step_of(*(make_task(f"{batch:03}-{bag}") for bag in range(30)))
        step.changes.forgotten = [f"{batch - 2:03}-{bag}" for bag in range(30)]
        step.commands += [Notice("trouble " * 50), TaskChanged("x" * 9999, TaskState.REJECTED, None, "too long", 1.0)]
        journal.write(step)
        journal.note_poses(10.0 * batch, {"amr1": Pose(batch, 0)})
        pages += journal._connection.execute("PRAGMA page_count").fetchone()
    assert pages[-1] <= pages[29] + 1
    run = read_run(path)
    assert (len(run.tasks), len(run.incidents)) == (60, 20)
    assert run.tracks["amr1"][:, 1].tolist() == list(range(40, 60))


def test_notes_go_after_the_retention_time(journal, path):
    journal.retention_s = 100.0
    for time_s in (0.0, 60.0, 120.0):
        journal.write(Step([Notice(f"at {time_s}"), Notice("not a warning", is_warning=False)]), time_s)
        journal.note_poses(time_s, {"amr1": Pose(time_s, 0)})
    run = read_run(path)
    assert run.incidents == [(60.0, "at 60.0"), (120.0, "at 120.0")]
    assert run.tracks["amr1"][:, 0].tolist() == [60.0, 120.0]


def test_the_journal_alone_gives_the_report_its_site(journal, path):
    site, run = make_site(), read_run(path)
    assert np.array_equal(run.map.cells, site.floor.map.cells)
    assert (run.map.resolution_m, run.map.origin_m, run.robot_radius_m) == (1.0, (0.0, -0.25), 0.3)
    assert (run.spots, run.facts) == (list(site.spots.values()), {"policy": "lookahead"})
    assert {robot: track.shape for robot, track in run.tracks.items()} == {"amr1": (0, 5), "amr2": (0, 5)}


def test_a_thinned_track_still_shows_when_its_robot_set_off_and_stopped(journal, path):
    times_s = np.arange(0, 300, 0.1)
    true_x = np.clip(times_s - 100, 0, 20)
    for time_s, x in zip(times_s, true_x, strict=True):
        journal.note_poses(1.8e9 + time_s, {"amr1": Pose(x, 1.0)}, {"amr1": 0.75} if time_s == 50 else None)
    journal.close()
    track = read_run(path).tracks["amr1"]
    assert len(track) < 55 and track[-1, 0] > 1.8e9 + 299
    assert np.abs(np.interp(1.8e9 + times_s, track[:, 0], track[:, 1]) - true_x).max() < 0.2
    assert math.isnan(track[0, 4]) and track[-1, 4] == 0.75


def test_a_track_runs_forward_when_the_clock_starts_again(journal, path):
    for x, time_s in enumerate([10.0, 20.0, 30.0, 15.0, 16.0]):
        journal.note_poses(time_s, {"amr1": Pose(x, 0)})
    journal.close()
    assert read_run(path).tracks["amr1"][:, :2].tolist() == [[10, 0], [15, 3], [16, 4]]


def test_a_closed_journal_is_one_file_and_reading_leaves_it_so(journal, path):
    journal.write(step_of(make_task("a")))
    journal.close()
    before = path.read_bytes()
    assert len(read_run(path).tasks) == 1
    assert list(path.parent.iterdir()) == [path] and path.read_bytes() == before


def test_a_slow_reader_holds_up_neither_writing_nor_closing_nor_the_next_node(journal, path):
    with closing(sqlite3.connect(path, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM tasks").fetchall()
        journal.write(step_of(make_task("a")))
        journal.close()
        assert saved_ids(path) == ["a"]


def test_two_nodes_cannot_share_a_journal_by_any_name(journal, path):
    (soft := path.with_name("soft")).symlink_to(path)
    (hard := path.with_name("hard")).hardlink_to(path)
    for name in (path, soft, hard):
        with pytest.raises(InputError, match="another allocator is using this journal"):
            Journal.open(name, make_site())
    journal.write(step_of(make_task("a")))


def test_another_process_holds_the_journal_and_can_be_read_until_it_is_killed(path):
    with busy_writer(path) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="another allocator"):
            Journal.open(path, make_site())
        for _ in range(5):
            assert len(read_run(path).tasks) % 2 == 0
        assert read_history(path, "0a").task.state is TaskState.ACCEPTED
    files = {file: file.read_bytes() for file in (path, path.with_name(path.name + "-wal"))}
    ids = [task.id for task in read_run(path).tasks]
    assert files == {file: file.read_bytes() for file in files}
    assert saved_ids(path) == ids


def test_kill_9_loses_no_written_step_and_splits_none(path):
    rng = random.Random(0)
    for _ in range(4):
        with busy_writer(path) as writer:
            first = writer.stdout.readline()
            time.sleep(rng.uniform(0, 0.05))
            writer.kill()
            written = int((first + writer.stdout.read()).split()[-1]) + 1
        ids = saved_ids(path)
        assert len(ids) in (2 * written, 2 * written + 2)
        assert ids == [f"{number}{half}" for number in range(len(ids) // 2) for half in "ab"]


def test_deleting_a_crashed_journal_starts_afresh_but_emptying_it_is_damage(path):
    with busy_writer(path) as writer:
        writer.stdout.readline()
    path.write_bytes(b"")
    with pytest.raises(InputError, match=r"damaged.*-wal holds its latest changes"):
        saved_ids(path)
    path.unlink()
    assert saved_ids(path) == []


def test_each_namespace_has_a_default_journal_of_its_own(monkeypatch, tmp_path):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    paths = {default_path(namespace) for namespace in ("/", "/a", "/a/b", "/a_b", "/no_namespace")}
    assert len(paths) == 5 and {path.parent for path in paths} == {tmp_path / "amr_task_allocator"}
    assert default_path("a") == default_path("/a/")
