"""The rules that the dispatcher is built by: due robots, one owner for each field, and tables of states."""

import ast
import dataclasses
import runpy
from pathlib import Path

import pytest

from amr_task_allocator import dispatch
from amr_task_allocator.dispatch.agenda import Agenda
from amr_task_allocator.dispatch.assignment.mission import Mission
from amr_task_allocator.dispatch.bags.work import Work
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.fleet.condition import Condition
from amr_task_allocator.dispatch.fleet.energy import Energy
from amr_task_allocator.dispatch.fleet.goal import Navigator
from amr_task_allocator.dispatch.fleet.health import Health
from amr_task_allocator.dispatch.fleet.location import Location
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.dispatch.state_machine import IllegalTransition
from amr_task_allocator.dispatch.tasks import TASK_STATES, Task, TaskState
from amr_task_allocator.dispatch.traffic.reservations import Reservations
from amr_task_allocator.dispatch.traffic.waits import Waits
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim.arrivals import in_window
from amr_task_allocator.sim.engine import simulate
from amr_task_allocator.sim.faults.trial import run_seed
from amr_task_allocator.sim.options import Options
from amr_task_allocator.site.config.loader import load_site
from support.bench import Bench

DOCS = Path(__file__).parents[2] / "docs"
OWNERS = {
    Location: ["fleet/location.py", "fleet/localisation.py"],
    Navigator: ["fleet/goal.py", "fleet/navigation.py"],
    Condition: ["fleet/condition.py", "fleet/health.py"],
    Energy: ["fleet/energy.py", "fleet/charging.py"],
    Mission: ["assignment/mission.py", "assignment/missions.py"],
    Waits: ["traffic/"],
    Work: ["bags/store.py"],
    Task: ["bags/store.py"],
}


def decisions(run, full_sweep):
    """Each step's commands, and the reservations that it leaves."""
    log, handle, begin_step = [], Dispatcher.handle, Agenda.begin_step

    def logged(self, now_s, *events):
        step = handle(self, now_s, *events)
        log.append((now_s, step.commands, [robot.spots_held() for robot in self._context.fleet]))
        return step

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Dispatcher, "handle", logged)
        if full_sweep:
            patch.setattr(Agenda, "begin_step", lambda self, now_s: (begin_step(self, now_s), self.mark_all()))
        run()
    return log


@pytest.mark.parametrize("seed", range(24))
def test_a_full_sweep_decides_the_same_under_faults(seed):
    assert decisions(lambda: run_seed(seed), False) == decisions(lambda: run_seed(seed), True)


@pytest.mark.parametrize(
    ("name", "motion", "settings"),
    [
        ("island", "free", {"policy": "lookahead"}),
        ("shift", "queued", {"park_first": True}),
        ("pier", "queued", {}),
        ("small", "nav2", {}),
    ],
)
def test_a_full_sweep_decides_the_same_in_traffic(name, motion, settings):
    site = load_site(share_path(f"config/{name}.yaml"))

    def run():
        simulate(site, in_window(site, 2 * len(site.robots), 40, seed=0), Settings(**settings), Options(motion=motion))

    assert decisions(run, False) == decisions(run, True)


def test_the_full_sweep_notices_a_waiting_robot_that_is_forgotten(monkeypatch):
    refresh = Reservations.refresh
    monkeypatch.setattr(Reservations, "refresh", lambda self: refresh(self) and set())
    runs = (lambda seed=seed: run_seed(seed) for seed in range(40))
    assert any(decisions(run, False) != decisions(run, True) for run in runs)


def test_a_step_looks_only_at_robots_that_have_changed(monkeypatch):
    bench, watched, watch = Bench(pre_departure=False), [], Health.watch
    bench.run(21)
    monkeypatch.setattr(
        Health, "watch", lambda self, robot, *more: (watched.append(robot.name), watch(self, robot, *more))
    )
    bench.submit("a")
    bench.run(5)
    looks = watched.count(bench.task("a").robot)
    assert 2 <= looks <= 10  # in 20 steps; in most of them it only drives on
    assert len(watched) == looks


def written_attributes(path):
    stores = (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(getattr(node, "ctx", 0), ast.Store))
    return {node.attr for node in stores if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self"}


def test_only_its_owner_writes_a_field():
    owners, root = {}, Path(dispatch.__file__).parent
    for record, files in OWNERS.items():
        for field in dataclasses.fields(record):
            owners[field.name] = (*owners.get(field.name, ()), *files)
    writes = {(name, str(path.relative_to(root))) for path in root.rglob("*.py") for name in written_attributes(path)}
    strays = {(name, file) for name, file in writes if name in owners and not file.startswith(owners[name])}
    # These are other records' fields of the same name.
    assert strays == {
        ("reason", "traffic/blockages.py"),
        ("pose", "traffic/crossings.py"),
        ("pose", "traffic/right_of_way.py"),
    }


def test_a_change_of_state_that_is_not_in_the_table_is_refused():
    assert TASK_STATES.move(TaskState.ASSIGNED, TaskState.PICKED_UP) is TaskState.PICKED_UP
    with pytest.raises(IllegalTransition, match="cannot go from ACCEPTED to DELIVERED"):
        TASK_STATES.move(TaskState.ACCEPTED, TaskState.DELIVERED)


def test_the_docs_show_the_tables_and_codes_that_the_code_has():
    for name, text in runpy.run_path(str(DOCS / "generate.py"))["pages"]().items():
        assert (DOCS / name).read_text() == text, "run docs/generate.py"
