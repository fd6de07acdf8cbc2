"""./run, where it cannot set up. That it can is shown by every run of these tests."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture
def run(tmp_path):
    """The script, in an empty checkout whose path has a space in it."""
    checkout = tmp_path / "a checkout"
    (checkout / "amr_task_allocator").mkdir(parents=True)
    for name in ("run", "setup.py"):
        shutil.copy(ROOT / name, checkout)

    def call(*words, **variables):
        environment = {"PATH": os.defpath, "PYTHON": sys.executable, **variables}
        return subprocess.run([checkout / "run", *words], env=environment, capture_output=True, text=True)

    return call


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"CC": "no-such-compiler"}, "apt install build-essential"),
        ({"PYTHON": "no-such-python"}, "apt install python3"),
        ({"AMR_ROS_DISTRO": "foxy"}, "must be jazzy or kilted"),
    ],
)
def test_what_cannot_be_set_up_gets_one_message(run, variables, advice):
    done = run("demo", **variables)
    assert (done.returncode, done.stdout) == (1, "")
    [message] = done.stderr.splitlines()
    assert advice in message


def test_help_needs_no_set_up(run):
    done = run(CC="no-such-compiler")
    assert done.returncode == 0
    assert "./run demo" in done.stdout
