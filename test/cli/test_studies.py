import csv
import json
import subprocess

import pytest
from PIL import Image

from amr_task_allocator.cli.main import main
from amr_task_allocator.studies.compare import plan as compare_plan
from support.ros import AMR_FLEET
from support.sites import CONFIG


def command(folder, name, *words):
    line = [*AMR_FLEET, name, "--site", CONFIG / "small.yaml", *map(str, words)]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True)


def test_compare_writes_tables_and_plots(tmp_path, monkeypatch):
    monkeypatch.setattr(compare_plan, "BAGS", 6)
    sweeps = ["--fleets", "2,3", "--counts", "3,6", "--windows", "300,732", "--seeds", "2", "--jobs", "2"]
    assert main(["compare", "--site", str(CONFIG / "small.yaml"), "--out", str(tmp_path), *sweeps]) == 0
    with (tmp_path / "runs.csv").open() as file:
        runs = list(csv.DictReader(file))
    assert len({run["policy"] for run in runs}) == 5
    assert all(0 < float(run["bound_s"]) <= float(run["running_time_s"]) for run in runs)
    bounds = {(run["robots"], run["bags"], run["window_s"], run["seed"], run["bound_s"]) for run in runs}
    assert len(bounds) == len({bound[:4] for bound in bounds}), "every policy must meet the same bags"
    for name in ("running_time", "allocation_time", "switches"):
        assert Image.open(tmp_path / f"{name}.png").width > 600


def test_size_uses_solid_robots_and_plots(tmp_path):
    done = command(
        tmp_path, "size", "--count", 8, "--window", 400, "--runs", 1, "--wait", 40, "--share", "85%", "--json"
    )
    found = json.loads(done.stdout)
    assert (done.returncode, found["motion"], found["target"]) == (0, "solid", {"share": 0.85, "wait_s": 40})
    assert "--motion nav2" in found["robot_kind"]
    assert found["robots"] == min(trial["robots"] for trial in found["trials"] if trial["passes"])
    assert Image.open(tmp_path / "fleet-size.png").width > 600


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["compare", "--seeds", 1], "--seeds"),
        (["compare", "--fleets", "3,40"], "parking"),
        (["compare", "--address", "127.0.0.1:1"], "--backend"),
        (["size", "--rate", 10, "--share", 95], "95%"),
        (["size", "--rate", 10, "--png", "missing/plot.png"], "--png"),
    ],
)
def test_bad_options_are_refused_before_the_study(tmp_path, words, cause):
    done = command(tmp_path, *words)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)
