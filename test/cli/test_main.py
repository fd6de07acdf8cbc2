import argparse
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from amr_task_allocator.cli import main as cli
from amr_task_allocator.cli.output import emit
from support.ros import AMR_FLEET


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_command_has_help(name, capsys):
    if cli.COMMANDS[name].needs_ros:
        pytest.importorskip("rclpy")
    with pytest.raises(SystemExit) as exit_info:
        cli.main([name, "--help"])
    assert exit_info.value.code == 0
    assert f"amr-fleet {name}" in capsys.readouterr().out


def test_the_overview_lists_each_command_once_under_a_heading(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--help"])
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines if line.startswith("  ") and line[2] != "-"] == list(cli.COMMANDS)
    assert lines[lines.index("Run a fleet:") + 1].startswith("  allocator")
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize("words", [[], ["mapp"], ["--json"], ["map"], ["map", "a.yaml", "--ros-args"]])
def test_a_wrong_command_line_is_bad_input(words, capsys):
    with pytest.raises(SystemExit) as exit_info:
        cli.main(words)
    assert exit_info.value.code == 2
    assert "usage: amr-fleet" in capsys.readouterr().err


def test_bad_input_gives_one_message_and_with_json_one_object(tmp_path):
    done = subprocess.run([*AMR_FLEET, "map", "gone.yaml", "--json"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines() == [f"amr-fleet: {json.loads(done.stdout)['error']}"]
    assert "gone.yaml" in done.stderr


@pytest.mark.parametrize(
    ("words", "ours", "theirs"),
    [
        ("--a 1", "--a 1", ""),
        ("--a 1 --ros-args -p x:=1", "--a 1", "--ros-args -p x:=1"),
        ("--ros-args -p x:=1 -- --a 1 --ros-args -r y:=z", "--a 1", "--ros-args -p x:=1 -- --ros-args -r y:=z"),
        ("--ros-args -r __ns:=/east --json", "--json", "--ros-args -r __ns:=/east"),
        ("-- -5", "-- -5", ""),
    ],
)
def test_ros_arguments_are_set_aside(words, ours, theirs):
    assert cli._split_ros_arguments(words.split()) == (ours.split(), theirs.split())


def test_json_output_is_strict_json(capsys):
    data = {"wait_s": float("nan"), "count": np.int64(3), "rows": [np.array([1.5, np.inf])], "path": Path("a")}
    emit(argparse.Namespace(json=True), data, "unused")
    assert json.loads(capsys.readouterr().out) == {"wait_s": None, "count": 3, "rows": [[1.5, None]], "path": "a"}


def test_text_output_cannot_command_the_terminal(capsys):
    emit(argparse.Namespace(json=False), {}, "bag \x1b[2J\nnext")
    assert capsys.readouterr().out == "bag \\x1b[2J\nnext\n"
