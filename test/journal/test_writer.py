import dataclasses

import numpy as np
import pytest

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.journal.reader import read_history, read_run
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.journal.writer import write_run
from support.journals import make_site, make_task, saved_ids


@pytest.fixture
def run():
    site = make_site()
    task = make_task("a", state=TaskState.DELIVERED, robot="amr1", reached_s=2.0, picked_up_s=6.0, ended_s=20.0)
    tracks = {"amr1": np.array([[0, 1, 2, 3, np.nan], [0, 1, 2, 0, 1], [5, 2, 2, 0, 0.5]]), "amr2": np.empty((0, 5))}
    facts = {"seed": 3, "closest_approach_m": np.inf}
    return RunRecord("hall", site.floor.map, list(site.spots.values()), 0.3, [task], tracks, facts, [(3.0, "stuck")])


def test_a_simulated_run_reads_back_as_it_was_written(run, tmp_path):
    write_run(path := tmp_path / "run.db", run)
    read = read_run(path)
    assert (read.title, read.spots, read.facts, read.incidents) == (run.title, run.spots, run.facts, run.incidents)
    assert dataclasses.asdict(read.tasks[0]) == dataclasses.asdict(run.tasks[0])
    np.testing.assert_equal(read.tracks, run.tracks)
    story = [(event.state.value, event.time_s) for event in read_history(path, "a").events]
    assert story == [("accepted", 1.0), ("picked_up", 6.0), ("delivered", 20.0)]
    assert list(tmp_path.iterdir()) == [path]


def test_a_run_replaces_an_earlier_run(run, tmp_path):
    write_run(path := tmp_path / "run.db", run)
    write_run(path, run, events := [TaskChanged("a", TaskState.ASSIGNED, "amr2", "", 1.5)])
    assert read_history(path, "a").events == events


def test_a_run_replaces_nothing_else(run, tmp_path):
    saved_ids(journal := tmp_path / "journal.sqlite")
    (bags := tmp_path / "bags.csv").write_text("id,time,counter,port\n")
    for path, message in ((journal, "a node's journal is already there"), (bags, "other than a simulated run")):
        before = path.read_bytes()
        with pytest.raises(InputError, match=message):
            write_run(path, run)
        assert path.read_bytes() == before
    with pytest.raises(InputError, match="does not exist"):
        write_run(tmp_path / "missing" / "run.db", run)


def test_a_node_does_not_resume_a_simulated_run(run, tmp_path):
    write_run(path := tmp_path / "run.db", run)
    with pytest.raises(InputError, match="simulated run"):
        saved_ids(path)
