"""The fixture that runs a fleet on the installed Nav2."""

import importlib.util
import os
import re
from pathlib import Path

import pytest

from amr_task_allocator.ros.gazebo.nav2_params import installed_stock_file


@pytest.fixture
def nav2_fleet(request, tmp_path):
    """Makes the test's one `Fleet`. Its trace goes to the folder that AMR_NAV2_TRACES names, if any."""
    if not installed_stock_file() or not importlib.util.find_spec("composition_interfaces"):
        pytest.skip("needs Nav2's servers: sudo apt install ros-jazzy-nav2-bringup, and source ROS 2")
    from support.nav2_fleet import Fleet

    processes = request.getfixturevalue("processes")
    folder = os.environ.get("AMR_NAV2_TRACES")
    name = re.sub(r"\W+", "-", request.node.name).strip("-")

    def make(site_file, **options):
        fleet = Fleet(processes, tmp_path, site_file, **options)
        request.addfinalizer(lambda: fleet.close(folder and Path(folder, f"{name}.jsonl")))
        return fleet

    return make
