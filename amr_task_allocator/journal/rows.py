"""Tasks, sites and switches to the journal's rows and back. A change here is a change of the stored format."""

from __future__ import annotations

import json
import sqlite3
import zlib
from collections.abc import Iterable, Set
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.saved import OperatorOverrides, SavedState
from amr_task_allocator.dispatch.tasks import Task, TaskState
from amr_task_allocator.grid.occupancy import OccupancyMap
from amr_task_allocator.journal.database import Damage
from amr_task_allocator.journal.run_record import RunRecord
from amr_task_allocator.site.bag import Bag, Booking
from amr_task_allocator.site.model import Pose, Spot, SpotKind

_BAG_FIELDS = tuple(field.name for field in fields(Bag))
_TASK_FIELDS = tuple(field.name for field in fields(Task) if field.name != "bag")
_FORMAT_1_CODES = {"": Code.NONE, "removed by hand": Code.REMOVED_BY_HAND, "delivered by hand": Code.DELIVERED_BY_HAND}
_to_json = json.JSONEncoder(separators=(",", ":"), default=lambda number: number.item()).encode  # numpy's numbers


def to_column(text: str) -> str | bytes:
    """A message's JSON may hold half a surrogate pair, which SQLite takes only as bytes."""
    try:
        text.encode()
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")
    return text


def from_column(value: str | bytes) -> str:
    return value if isinstance(value, str) else value.decode(errors="surrogatepass")


def _sealed(value: object) -> tuple[str, int]:
    """With a checksum, because SQLite's own check covers a file's structure but not its values."""
    text = _to_json(value)
    return text, zlib.crc32(text.encode())


def _unsealed(text: str, checksum: int, what: str) -> Any:
    if zlib.crc32(text.encode()) != checksum:
        raise Damage(f"{what} fails its checksum")
    return json.loads(text)


def put_record(connection: sqlite3.Connection, name: str, value: object) -> None:
    connection.execute("REPLACE INTO records VALUES (?, ?, ?)", (name, *_sealed(value)))


def get_record(connection: sqlite3.Connection, name: str) -> Any:
    rows = connection.execute("SELECT json, checksum FROM records WHERE name = ?", (name,)).fetchall()
    if not rows:
        raise Damage(f"the record of the {name} is missing")
    return _unsealed(rows[0][0], rows[0][1], f"the record of the {name}")


def put_tasks(connection: sqlite3.Connection, tasks: Iterable[Task]) -> None:
    connection.executemany(
        "INSERT INTO tasks (id, json, checksum) VALUES (?, ?, ?)"
        " ON CONFLICT (id) DO UPDATE SET json = excluded.json, checksum = excluded.checksum",
        ((to_column(task.id), *_sealed(_task_values(task))) for task in tasks),
    )


def get_tasks(connection: sqlite3.Connection, only_id: str | None = None) -> list[Task]:
    """In order of arrival."""
    query = "SELECT number, json, checksum FROM tasks"
    if only_id is None:
        rows = connection.execute(f"{query} ORDER BY number")
    else:
        rows = connection.execute(f"{query} WHERE id = ?", (to_column(only_id),))
    return [_task(_unsealed(text, checksum, f"task number {number}")) for number, text, checksum in rows]


def _task_values(task: Task) -> dict[str, Any]:
    values = {name: getattr(task.bag, name) for name in _BAG_FIELDS}
    return {"bag": values, **{name: getattr(task, name) for name in _TASK_FIELDS}}


def _task(values: dict[str, Any]) -> Task:
    code = code_of(values.get("code"), values["reason"])
    values["bookings"] = tuple(Booking(*booking) for booking in values.get("bookings", ()))
    return Task(**{**values, "bag": Bag(**values["bag"]), "state": TaskState(values["state"]), "code": code})


def code_of(stored: str | None, reason: str) -> Code:
    """Format 1 stored no codes."""
    return _FORMAT_1_CODES.get(reason, Code.UNRECORDED) if stored is None else Code(stored)


def put_events(connection: sqlite3.Connection, events: Iterable[TaskChanged]) -> None:
    connection.executemany(
        "INSERT INTO events (id, time_s, state, robot, reason, at_risk, code) VALUES (?, ?, ?, ?, ?, ?, ?)",
        (
            (to_column(e.id), e.time_s, e.state.value, e.robot, to_column(e.reason), int(e.at_risk), e.code.value)
            for e in events
        ),
    )


def put_rejections(connection: sqlite3.Connection, events: Iterable[TaskChanged], most_chars: int) -> None:
    connection.executemany(
        "INSERT INTO rejections (id, time_s, reason, code) VALUES (?, ?, ?, ?)",
        ((to_column(e.id[:most_chars]), e.time_s, to_column(e.reason[:most_chars]), e.code.value) for e in events),
    )


def put_incidents(connection: sqlite3.Connection, incidents: Iterable[tuple[float, str]]) -> None:
    connection.executemany(
        "INSERT INTO incidents (time_s, text) VALUES (?, ?)", ((time_s, to_column(text)) for time_s, text in incidents)
    )


def put_switches(connection: sqlite3.Connection, switches: OperatorOverrides) -> None:
    values = {name: sorted(value) if isinstance(value, Set) else value for name, value in asdict(switches).items()}
    put_record(connection, "switches", values)


def get_state(connection: sqlite3.Connection) -> SavedState:
    switches = get_record(connection, "switches")
    switches["sent_robots"] = [tuple(pair) for pair in switches.get("sent_robots", ())]
    switches |= {name: frozenset(value) for name, value in switches.items() if isinstance(value, list)}
    return SavedState(
        get_tasks(connection),
        {robot: Pose(*map(float, pose)) for robot, *pose in connection.execute("SELECT * FROM last_poses")},
        OperatorOverrides(**switches),
    )


def put_site(connection: sqlite3.Connection, run: RunRecord) -> None:
    """All of a run that does not change while it goes on."""
    site = {
        "title": run.title,
        "width": run.map.width,
        "resolution_m": run.map.resolution_m,
        "origin_m": run.map.origin_m,
        "robot_radius_m": run.robot_radius_m,
        "robots": list(run.tracks),
        "spots": [[spot.name, spot.kind.value, spot.pose, spot.confirms] for spot in run.spots],
    }
    put_record(connection, "site", site)
    put_record(connection, "facts", run.facts)
    connection.execute("REPLACE INTO map (rowid, cells) VALUES (1, ?)", (zlib.compress(run.map.cells.tobytes()),))


def get_site(connection: sqlite3.Connection) -> RunRecord:
    """A run with no tasks yet, and an empty track for each robot."""
    site = get_record(connection, "site")
    [(packed,)] = connection.execute("SELECT cells FROM map")
    cells = np.frombuffer(zlib.decompress(packed), np.int8).reshape(-1, site["width"]).copy()
    return RunRecord(
        title=site["title"],
        map=OccupancyMap(cells, site["resolution_m"], tuple(site["origin_m"])),
        spots=[Spot(name, SpotKind(kind), Pose(*pose), confirms) for name, kind, pose, confirms in site["spots"]],
        robot_radius_m=site["robot_radius_m"],
        tasks=[],
        tracks={robot: np.empty((0, 5)) for robot in site["robots"]},
        facts=get_record(connection, "facts"),
    )
