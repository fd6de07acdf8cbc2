"""Fixtures for every test: outside data, and a DDS domain that nothing else is in."""

import compileall
import importlib.util
import os
import sys
from pathlib import Path
from unittest import mock

import pytest

import amr_task_allocator
from amr_task_allocator.ros.transport.interfaces import require_ros
from amr_task_allocator.ros.transport.isolation import confine, is_quiet, private_domain

sys.path.insert(0, str(Path(__file__).parent))  # for `from support.topic import ...`


def pytest_addoption(parser):
    parser.addoption("--gazebo", action="store_true", help="run the tests that need Gazebo, and no others")
    parser.addoption("--nav2", action="store_true", help="run the tests that need Nav2's servers, and no others")


def pytest_configure():
    if sys.dont_write_bytecode:  # as in many containers; each of the tests' many processes would compile the package
        compileall.compile_dir(Path(amr_task_allocator.__file__).parent, quiet=2)
    if importlib.util.find_spec("rclpy"):
        require_ros()


def pytest_collection_modifyitems(config, items):
    def is_wanted(item):
        return all(bool(item.get_closest_marker(name)) == config.getoption(f"--{name}") for name in ("gazebo", "nav2"))

    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not importlib.util.find_spec("rclpy"):
        pytest.skip("needs rclpy: use ./run test, or source ROS 2")


@pytest.fixture(scope="session", autouse=True)
def _confined_session(tmp_path_factory):
    """No test, marked or not, finds real robots or writes to the user's own journal and logs."""
    home = tmp_path_factory.mktemp("home")
    folders = {"ROS_HOME": str(home / "ros"), "XDG_STATE_HOME": str(home / "state")}
    with private_domain() as domain_id, mock.patch.dict(os.environ, folders):
        confine(os.environ, domain_id)
        yield


@pytest.fixture(autouse=True)
def _own_domain_for_ros_tests(request):
    if request.node.get_closest_marker("ros") or request.node.get_closest_marker("gazebo"):
        request.getfixturevalue("ros_domain")


@pytest.fixture
def ros_domain(monkeypatch, tmp_path):
    """A domain id for this test alone, set in the environment that its nodes and processes inherit."""
    from support.ros import wait_until

    with private_domain() as domain_id:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain_id))
        monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
        yield domain_id
        wait_until(lambda: is_quiet(domain_id), 10, "the nodes of this test to leave its domain")


@pytest.fixture
def processes(ros_domain, tmp_path):
    """Starts `amr-fleet` commands, and stops them when the test ends."""
    from support.ros import Processes

    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def probe(ros_domain):
    """A node in the test's own process, spun by `probe.wait_until`."""
    from support.ros import Probe

    with Probe() as node:
        yield node


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside maps, route benchmarks and demand."""
    folder = os.environ.get("AMR_REFERENCE_DATA")
    if not folder:
        pytest.skip("AMR_REFERENCE_DATA does not name the folder of outside maps and demand")
    if not Path(folder).is_dir():
        pytest.fail(f"AMR_REFERENCE_DATA names {folder}, which is not a folder")
    return Path(folder).resolve()
