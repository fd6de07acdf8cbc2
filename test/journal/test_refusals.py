"""Whatever is wrong with the file, the disk or the site: one clear message, and nothing destroyed."""

import dataclasses
import os
import random
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from amr_task_allocator.dispatch.saved import OperatorOverrides
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal.database import FORMAT_VERSION, JournalFailed
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.journal.reader import read_history, read_run
from amr_task_allocator.site.model import Pose
from support.journals import make_site, make_task, saved_ids, step_of


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.sqlite"


def fill(path, *tasks, **changes):
    with Journal.open(path, make_site()) as journal:
        journal.write(step_of(*tasks, **changes))


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def assert_refused(path, message, site=None, by_readers=True):
    before = path.read_bytes()
    attempts = [lambda: Journal.open(path, site or make_site())] * 2  # the second would meet a lock left behind
    if by_readers:
        attempts += [lambda: read_run(path), lambda: read_history(path, "a")]
    for attempt in attempts:
        with pytest.raises(InputError, match=message) as refusal:
            attempt()
        assert str(refusal.value).startswith(f"{path}: ")
    assert path.read_bytes() == before


def test_a_newer_format_is_refused(path):
    fill(path, make_task("a"))
    run_sql(path, f"PRAGMA user_version = {FORMAT_VERSION + 1}")
    assert_refused(path, f"has format {FORMAT_VERSION + 1}.*upgrade")


@pytest.mark.parametrize("script", ["CREATE TABLE tasks (id)", "PRAGMA application_id = 7", "PRAGMA user_version = 1"])
def test_another_programs_database_is_refused(path, script):
    run_sql(path, script)
    assert_refused(path, "another program's SQLite database")


@pytest.mark.parametrize("content", [b"\n", b"map: island.yaml\n" * 99, bytes(4096)], ids=["newline", "text", "zeros"])
def test_a_file_of_another_kind_is_refused(path, content):
    path.write_bytes(content)
    assert_refused(path, "not a journal")


def test_a_journal_cut_short_is_refused(path):
    fill(path, *(make_task(f"bag{number}") for number in range(200)))
    path.write_bytes(path.read_bytes()[:20_000])
    assert_refused(path, "damaged")


def test_a_changed_value_is_refused_though_sqlite_sees_nothing_wrong(path):
    fill(path, make_task("a"))
    path.write_bytes(path.read_bytes().replace(b'"counter":"C1"', b'"counter":"C2"'))
    assert_refused(path, "damaged.*task number 1 fails its checksum")


def test_random_damage_is_refused_or_leaves_every_task_as_it_was(path):
    tasks = [make_task(f"bag{number}", robot="amr1", state=TaskState.PICKED_UP) for number in range(60)]
    fill(path, *tasks, last_poses={"amr1": Pose(1, 2)})
    sound = path.read_bytes()
    in_use = [at for at, byte in enumerate(sound) if byte]
    refused = 0
    for seed in range(150):
        rng = random.Random(seed)
        at, size = rng.choice(in_use[: rng.choice([60, 2000, None])]), rng.choice([1, 1, 8, 512])
        damaged = sound[:at] + rng.randbytes(size) + sound[at + size :]
        (copy := path.with_name(f"{seed}.sqlite")).write_bytes(damaged)
        try:
            read_history(copy, "bag7"), read_run(copy)
        except InputError as error:
            assert str(copy) in str(error), seed
        try:
            with Journal.open(copy, make_site()) as journal:
                assert list(map(dataclasses.asdict, journal.load().tasks)) == list(map(dataclasses.asdict, tasks)), seed
        except (InputError, JournalFailed):
            assert copy.read_bytes() == damaged, seed
            refused += 1
    assert refused > 75


def test_a_place_that_cannot_hold_a_journal_is_named(path):
    path.touch()
    for place, message in ((path.parent, "not a file"), (path / "below", "cannot be kept here")):
        with pytest.raises(InputError, match=message):
            Journal.open(place, make_site())
    with pytest.raises(InputError, match="no such journal"):
        read_run(path.with_name("missing"))
    assert list(path.parent.iterdir()) == [path]
    assert saved_ids(path) == []


@pytest.mark.parametrize(
    ("lost", "values", "message"),
    [
        ("C1", {}, "counter 'C1', for 'a'"),
        ("P1", {"state": TaskState.PICKED_UP, "robot": "amr1"}, "port 'P1', for 'a'"),
        ("I1", {"state": TaskState.SCREENED, "robot": "amr1", "unloading_at": "I1"}, "station 'I1'"),
        ("amr1", {"state": TaskState.STRANDED, "robot": "amr1"}, "robot 'amr1', which carries 'a'"),
        ("amr1", {"state": TaskState.ASSIGNED, "robot": "amr1", "reached_s": 2.0}, "robot 'amr1', which carries 'a'"),
    ],
)
def test_a_site_that_lost_what_a_bag_needs_is_refused(path, lost, values, message):
    fill(path, make_task("a", **values))
    assert_refused(path, message, make_site(without=[lost]), by_readers=False)
    assert saved_ids(path) == ["a"]


def test_a_site_may_lose_what_no_bag_needs(path):
    done = make_task("done", state=TaskState.DELIVERED, robot="amr1", reached_s=2.0)
    unfetched = make_task("unfetched", state=TaskState.ASSIGNED, robot="amr1")
    switches = OperatorOverrides(False, frozenset({"C1", "C2"}), frozenset({"amr1"}), frozenset({"amr1"}))
    fill(path, done, unfetched, last_poses={"amr1": Pose(1, 1)}, switches=switches)
    with Journal.open(path, make_site(without=["amr1", "C2"])) as journal:
        saved = journal.load()
    assert [(task.state, task.robot) for task in saved.tasks] == [
        (TaskState.DELIVERED, "amr1"),
        (TaskState.ACCEPTED, None),
    ]
    assert (saved.last_poses, saved.switches) == ({}, OperatorOverrides(closed_stations=frozenset({"C1"})))


@pytest.mark.parametrize(
    "mishap",
    [Path.unlink, lambda path: shutil.rmtree(path.parent), lambda path: path.rename(path.with_name("moved"))],
    ids=["deleted", "deleted with its folder", "moved"],
)
def test_a_journal_that_vanishes_under_its_node_is_written_again_for_the_restart(tmp_path, mishap):
    path = tmp_path / "state" / "journal.sqlite"
    with Journal.open(path, make_site()) as journal:
        journal.write(step_of(make_task("stored")))
        mishap(path)
        with pytest.raises(JournalFailed, match="deleted or moved while in use; it has been written again"):
            journal.write(step_of(make_task("not stored")))
    assert saved_ids(path) == ["stored"]


def test_a_journal_replaced_under_its_node_is_written_again_beside_the_newcomer(path):
    with Journal.open(path, make_site()) as journal:
        journal.write(step_of(make_task("stored")))
        path.unlink()
        path.write_text("somebody's notes")
        with pytest.raises(JournalFailed, match="another file has taken its place") as failure:
            journal.write(step_of(make_task("not stored")))
    [copy] = path.parent.glob("*.rescued-*")
    assert str(copy) in str(failure.value)
    assert (saved_ids(copy), path.read_text()) == (["stored"], "somebody's notes")


def write_until_full(journal):
    """The ids that were stored, the step that was not, and the message."""
    for count in range(1000):
        step = step_of(make_task(f"bag{count}"))
        try:
            journal.write(step)
        except JournalFailed as error:
            journal.note_poses(0.0, {"amr1": Pose(0, 0)})
            return [f"bag{number}" for number in range(count)], step, str(error)
    raise AssertionError("every write succeeded")


def test_a_write_past_a_size_limit_stores_nothing_and_can_be_repeated(path):
    with Journal.open(path, make_site()) as journal:
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, limits[1]))
        try:
            stored, failed_step, message = write_until_full(journal)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert message.startswith(f"{path}: the journal cannot be written")
        assert stored and [task.id for task in read_run(path).tasks] == stored
        journal.write(failed_step)
    assert saved_ids(path) == [*stored, *failed_step.changes.tasks]
    assert len(read_history(path, *failed_step.changes.tasks).events) == 1


def check_on_a_small_disk(disk):
    path, ballast = disk / "journal.sqlite", disk / "ballast"

    def fill_disk():
        with ballast.open("ab") as file:
            file.write(bytes(shutil.disk_usage(disk).free))

    fill_disk()
    with pytest.raises(JournalFailed, match="the disk is full"):
        saved_ids(path)
    ballast.write_bytes(bytes(500_000))
    with Journal.open(path, make_site()) as journal:
        stored, _, message = write_until_full(journal)
        assert stored and "the disk is full" in message
    fill_disk()
    assert [task.id for task in read_run(path).tasks] == stored
    with pytest.raises(JournalFailed, match="the disk is full"):
        fill(path, *(make_task(f"more{number}") for number in range(5000)))
    ballast.unlink()
    assert saved_ids(path) == stored


def test_a_full_disk_destroys_nothing(tmp_path):
    # In a mount namespace of its own, so that the mount cannot outlive the test.
    mounted = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=1m tmpfs "$0" && exec "$@"', tmp_path]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], capture_output=True).returncode:
        pytest.skip("mounting a small tmpfs needs root")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    result = subprocess.run([*mounted, sys.executable, __file__, tmp_path], env=environment, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


if __name__ == "__main__":
    check_on_a_small_disk(Path(sys.argv[1]))
