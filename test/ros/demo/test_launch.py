"""allocator.launch.py and demo.launch.py, run by the real `ros2 launch`."""

import importlib.util
import re
import shutil
from pathlib import Path

import pytest

from amr_task_allocator.resources import share_path

HAS_LAUNCH = importlib.util.find_spec("launch_ros") and shutil.which("ros2")
pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not HAS_LAUNCH, reason="needs `ros2 launch`, which is not among the ROS wheels: source ROS 2"),
]


def launch(processes, name, **arguments):
    words = [f"{key}:={value}" for key, value in arguments.items()]
    return processes.spawn(["ros2", "launch", "amr_task_allocator", f"{name}.launch.py", *words])


def test_the_allocators_arguments_beat_its_parameter_file(processes, probe, tmp_path):
    params_file, journal = tmp_path / "params.yaml", tmp_path / "a: b #1" / "journal.sqlite"
    params_file.write_text("/**/amr_task_allocator:\n  ros__parameters: {policy: time_slice, robots: 2}\n")
    states = probe.collect_json("/east/fleet/state")
    site = share_path("config/small.yaml")
    arguments = {"params_file": params_file, "namespace": "east", "policy": "contract_net", "journal": journal}
    running = launch(processes, "allocator", site=site, **arguments)
    state = probe.wait_until(lambda: states, what=running.output)[0]
    assert (state["policy"], len(state["robots"])) == ("contract_net", 2)
    assert journal.is_file()
    assert running.stop() == 0
    assert "finished cleanly" in running.output()


def test_a_missing_parameter_file_stops_the_allocator(processes):
    running = launch(processes, "allocator", site=share_path("config/small.yaml"), params_file="gone.yaml")
    running.wait(60)
    assert "gone.yaml: cannot be read" in running.output()


def test_the_demo_delivers_its_bags_writes_a_report_and_ends(processes):
    running = launch(processes, "demo", site="small", bags=3, rate=2000, speedup=40)
    assert running.wait(300) == 0
    output = running.output()
    assert "3 bags checked in, 3 delivered" in output
    assert output.count("finished cleanly") == 3
    assert Path(re.search(r"Watch the replay: (.*)", output)[1]).is_file()
