"""Peak memory of a process that loads a site of 4 million cells and 50 stations and dispatches a bag on it."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from rows import Row

from amr_task_allocator.dispatch.commands import GoTo, Stop
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import BagSubmitted, PosesSeen, Stopped
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.grid.map_file import save_map
from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.costs import CostTable


def measure():
    with tempfile.TemporaryDirectory() as folder:
        child = [sys.executable, __file__, write_site(Path(folder))]
        peak_mb = float(subprocess.run(child, stdout=subprocess.PIPE, check=True).stdout)
    return [Row("memory, 4 million cells and 50 stations", f"{peak_mb:.0f} MB", "", peak_mb, " MB", at_most=1000)]


def write_site(folder):
    """A hall of 100 by 100 m with 72 pillars, and floor everywhere else."""
    cells = np.pad(np.zeros((1992, 1992), np.int8), 4, constant_values=OCCUPIED)
    for row in range(300, 1800, 200):
        for column in range(200, 1900, 200):
            cells[row : row + 16, column : column + 16] = OCCUPIED
    save_map(OccupancyMap(cells, 0.05), folder / "hall.yaml")
    parking = [[1.5, 20.0 + 2 * number, 0.0] for number in range(30)]
    site = {
        "map": "hall.yaml",
        "robot": {"radius": 0.35, "speed": 1.0},
        "handover_s": 4.0,
        "counters": {f"C{number}": {"pose": [4 + 2.3 * number, 98.0, 1.57]} for number in range(40)},
        "ports": {f"P{number}": {"pose": [5 + 10.0 * number, 2.0, -1.57]} for number in range(10)},
        "parking": {f"K{number}": {"pose": pose} for number, pose in enumerate(parking)},
        "robots": {f"amr{number}": {"start": list(pose)} for number, pose in enumerate(parking)},
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"


def dispatch_a_bag(site_path):
    site = load_site(site_path)
    costs = CostTable(site)
    assert (len(costs.fields), site.floor.map.cells.size) == (50, 4_000_000)
    assert site.floor.route(site.counters["C0"].pose, site.ports["P9"].pose)
    dispatcher = Dispatcher(costs, Settings())
    started = dispatcher.handle(0.0, PosesSeen({name: robot.start for name, robot in site.robots.items()}))
    stopped = [Stopped(stop.robot, stop.stop_id) for stop in started.commands if isinstance(stop, Stop)]
    step = dispatcher.handle(0.1, *stopped, BagSubmitted(Bag("1", "C0", "P9")))
    assert any(isinstance(command, GoTo) for command in step.commands)


if __name__ == "__main__":
    dispatch_a_bag(sys.argv[1])
    # Not getrusage, whose peak would include that of the process that started this one.
    peak_kib = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
    print(peak_kib * 1024 / 1e6)
