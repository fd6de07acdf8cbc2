"""Where the robots went, thinned out and packed for the replay."""

from __future__ import annotations

import math
import sqlite3
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from amr_task_allocator.site.model import Pose

SAMPLE_PERIOD_S = 0.5
_AT_REST_PERIOD_S = 60.0
_AT_REST_M, _AT_REST_RAD = 0.02, 0.05

Sample = tuple[float, float, float, float, float]  # time_s, x, y, yaw, battery
_PACKED = np.dtype([("time_s", "<f8"), ("state", "<f4", 4)])


class TrackSampler:
    """Keeps a pose each period from a robot that moves, and only the two ends of a rest."""

    def __init__(self) -> None:
        self._sampled_s = -math.inf
        self._fresh: dict[str, Pose] = {}
        self._last_kept: dict[str, Sample] = {}
        self._rest_ends: dict[str, Sample] = {}
        self._kept: defaultdict[str, list[Sample]] = defaultdict(list)

    def note(self, time_s: float, poses: Mapping[str, Pose], batteries: Mapping[str, float]) -> None:
        self._fresh.update(poses)
        if abs(time_s - self._sampled_s) < SAMPLE_PERIOD_S:
            return
        self._sampled_s = time_s
        for robot, (x, y, yaw) in self._fresh.items():
            sample = (time_s, x, y, yaw, batteries.get(robot, math.nan))
            last = self._last_kept.get(robot)
            if last is None or math.hypot(x - last[1], y - last[2]) > _AT_REST_M or abs(yaw - last[3]) > _AT_REST_RAD:
                self._end_rest(robot)
            elif 0 <= time_s - last[0] < _AT_REST_PERIOD_S:
                self._rest_ends[robot] = sample
                continue
            self._rest_ends.pop(robot, None)
            self._last_kept[robot] = sample
            self._kept[robot].append(sample)
        self._fresh.clear()

    def finish(self, time_s: float, batteries: Mapping[str, float]) -> None:
        self._sampled_s = -math.inf
        self.note(time_s, {}, batteries)
        for robot in list(self._rest_ends):
            self._end_rest(robot)

    def take(self) -> Mapping[str, Sequence[Sample]]:
        kept, self._kept = self._kept, defaultdict(list)
        return kept

    def _end_rest(self, robot: str) -> None:
        if robot in self._rest_ends:
            self._kept[robot].append(self._rest_ends.pop(robot))


def put_tracks(connection: sqlite3.Connection, tracks: Mapping[str, Sequence[Sample] | NDArray[np.float64]]) -> None:
    for robot, track in tracks.items():
        if len(samples := np.asarray(track, np.float64)):
            packed = np.empty(len(samples), _PACKED)
            packed["time_s"], packed["state"] = samples[:, 0], samples[:, 1:]
            row = (robot, float(samples[-1, 0]), packed.tobytes())
            connection.execute("INSERT INTO tracks (robot, time_s, samples) VALUES (?, ?, ?)", row)


def get_tracks(connection: sqlite3.Connection) -> dict[str, NDArray[np.float64]]:
    """Time never falls along a track: where the clock went back, the later pass over those times is kept."""
    pieces: defaultdict[str, list[bytes]] = defaultdict(list)
    for robot, samples in connection.execute("SELECT robot, samples FROM tracks ORDER BY number"):
        pieces[robot].append(samples)
    tracks = {}
    for robot, blobs in pieces.items():
        packed = np.frombuffer(b"".join(blobs), _PACKED)
        packed = packed[packed["time_s"] <= np.minimum.accumulate(packed["time_s"][::-1])[::-1]]
        tracks[robot] = np.column_stack((packed["time_s"], packed["state"]))
    return tracks
