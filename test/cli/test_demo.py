"""`amr-fleet demo`, end to end: three processes over real DDS."""

import json
import os
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from amr_task_allocator.cli.main import main
from amr_task_allocator.resources import share_path
from amr_task_allocator.sim import engine
from amr_task_allocator.sim.motion.nav2.motion import Nav2Motion
from support.ros import AMR_FLEET, wait_until

pytestmark = pytest.mark.ros


def amr_fleet(folder, *words, status=0):
    done = subprocess.run([*AMR_FLEET, *map(str, words), "--json"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == status, done.stderr + done.stdout
    return json.loads(done.stdout)


def living_children(parent):
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int((folder / "stat").read_text().rpartition(")")[2].split()[1]) == parent:
                found[int(folder.name)] = (folder / "cmdline").read_text().split("\0")
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_it_delivers_every_bag_and_writes_a_report(tmp_path):
    (tmp_path / "my.py").write_text("from amr_task_allocator.policies.improved_greedy import ImprovedGreedy as Mine")
    result = amr_fleet(tmp_path, "demo", "--bags", 8, "--rate", 1500, "--speedup", 40, "--policy", "my.py:Mine")
    assert result["policy"] == "my.py:Mine"
    assert (result["submitted"], result["delivered"], result["failed"], result["robots"]) == (8, 8, 0, 10)
    assert len({bag["id"] for bag in result["bags"]}) == 8
    assert all(0 < bag["arrived_s"] <= bag["reached_s"] < bag["delivered_s"] for bag in result["bags"])
    assert result["bags"][0]["id"] in (tmp_path / "demo-report.html").read_text(encoding="utf-8")
    assert not list(tmp_path.rglob("*.sqlite")), "the user's own journal was touched"


def test_it_agrees_with_the_simulator_on_the_same_bags(tmp_path, monkeypatch, capsys):
    """Tolerance: 5% of the running time and of the mean time to delivery, and 2 s of the mean wait.

    The demo hears of each arrival and ends each hand-over up to one tick late, which can also tip a close bid.
    At this speed its clock never runs more than 0.6 s ahead of the allocator, however busy the machine.
    """
    site, bags = share_path("config/island.yaml"), share_path("config/bags.csv")
    demo = amr_fleet(tmp_path, "demo", "--site", site, "--bags", bags, "--speedup", 8)
    monkeypatch.setattr(engine, "Nav2Motion", lambda site, seed, model: Nav2Motion(site, seed, model.without_body()))
    main(["simulate", "--site", str(site), "--bags", str(bags), "--motion", "nav2", "--no-right-of-way", "--json"])
    simulated = json.loads(capsys.readouterr().out)

    def mean_trip_s(run):
        return sum(bag["delivered_s"] - bag["arrived_s"] for bag in run["bags"]) / len(run["bags"])

    assert {bag["id"] for bag in demo["bags"]} == {bag["id"] for bag in simulated["bags"]}
    assert demo["running_time_s"] == pytest.approx(simulated["running_time_s"], rel=0.05)
    assert mean_trip_s(demo) == pytest.approx(mean_trip_s(simulated), rel=0.05)
    assert demo["wait_mean_s"] == pytest.approx(simulated["wait_mean_s"], abs=2)


def test_it_plays_screening_and_batteries_where_the_site_has_them(tmp_path):
    words = ["--site", "shift", "--robots", 6, "--bags", 6, "--rate", 3000, "--alarm-share", 0.5, "--speedup", 40]
    result = amr_fleet(tmp_path, "demo", *words)
    assert result["delivered"] + result["diverted"] == 6
    assert min(result["delivered"], result["diverted"]) > 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_it_keeps_to_its_own_domain_and_leaves_no_process_behind(processes, probe, tmp_path, number):
    scratch = {**os.environ, "TMPDIR": str(tmp_path)}
    demo = processes.start("demo", "--site", "small", "--bags", 500, "--rate", 3000, cwd=tmp_path, env=scratch)
    wait_until(lambda: "waiting" in demo.output(), 120, what=demo.output)
    nodes = living_children(demo.pid)
    assert sorted(words[3] for words in nodes.values()) == ["allocator", "loopback", "source"]
    assert probe.node.get_node_names() == ["probe"]
    os.killpg(demo.pid, number)
    if number == signal.SIGKILL:
        wait_until(lambda: not any(map(is_alive, nodes)), what="the nodes to end")
    else:
        assert demo.wait(60) == 130
        assert not any(map(is_alive, nodes))
        assert "Stopped early." in demo.output()
        assert "Traceback" not in demo.output()


def test_the_death_of_a_node_ends_it_with_a_message(processes, tmp_path):
    demo = processes.start("demo", "--site", "small", cwd=tmp_path)
    wait_until(lambda: "bags done" in demo.output(), 120, what=demo.output)
    nodes = living_children(demo.pid)
    os.kill(next(pid for pid, words in nodes.items() if "allocator" in words), signal.SIGKILL)
    assert demo.wait(60) == 1
    assert "the demo's allocator node ended early" in demo.output()
    assert not any(map(is_alive, nodes))


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--bags 0", "bags must be a whole number"),
        ("--bags gone.csv", "gone.csv"),
        ("--robots 17", "parking for 16"),
        ("--policy gredy", "policy must be one of"),
        ("--site nowhere.yaml", "nowhere.yaml"),
        ("--report no/such/folder.html", "cannot write"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(tmp_path, words, complaint):
    assert complaint in amr_fleet(tmp_path, "demo", *words.split(), status=2)["error"]
