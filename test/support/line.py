"""A fleet on a straight line: a cell is a position in metres, and robots drive at 1 m/s."""

import numpy as np

from amr_task_allocator.policies.fleet import FleetView, TaskRequest


class Line:
    def drives_s(self, cells, station):
        return np.abs(cells - self.cell_of(station)).astype(float)

    def cell_of(self, station):
        return int(station)

    def trip_s(self, counter, port):
        return abs(int(counter) - int(port))

    def after_trip(self, port, robot):
        return 0.0, int(port)

    def to_charger_s(self, port):
        return 5.0


def fleet_of(*robots, range_s=None):
    duty, cell, busy_s = zip(*robots, strict=True)
    range_s = range_s and np.array(range_s, float)
    return FleetView(Line(), np.array(duty, np.int8), np.array(cell, np.intp), np.array(busy_s, float), range_s)


def bag(counter=0, port=50, **more):
    return TaskRequest(f"at {counter}", str(counter), str(port), **more)
