"""One block of keys in a site file. Reading it never raises: faults go to the findings."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from pathlib import Path

from amr_task_allocator.limits import MAX_NAME_CHARS
from amr_task_allocator.site.config.findings import Findings
from amr_task_allocator.site.model import Pose
from amr_task_allocator.text import did_you_mean, quoted
from amr_task_allocator.yaml_input import YamlMap

_MOST_UNKNOWN_KEYS = 50  # in one block; more are some other kind of file
_LARGEST_YAW = 2 * math.pi + 0.02  # a full turn, rounded up


class Section:
    """Each getter gives None, or its default, for a key that is absent or wrong."""

    def __init__(self, values: YamlMap, title: str, findings: Findings) -> None:
        self.values = values
        self.title = title
        self.findings = findings

    def expect(self, required: Collection[str], optional: Collection[str] = ()) -> Section:
        """Match keys in any letter case, and report those that are unknown or missing."""
        self.values = self.findings.attempt(self.values.lower_case) or self.values
        known = [*required, *optional]
        hints = []
        for key in [key for key in self.values if key not in known][:_MOST_UNKNOWN_KEYS]:
            if key.isdigit():
                hints.append("; write numbers with a decimal point, not a comma")
            else:
                hints.append(did_you_mean(key, [name for name in known if name not in self.values]))
            listed = f"; the keys are {', '.join(known)}"
            self.problem(key, f"unknown key {quoted(key)} in {self.title}{hints[-1] or listed}")
        for key in required:
            if key not in self.values and not any(quoted(key) in hint for hint in hints):
                self.problem(None, f"{self.title} needs {quoted(key)}")
        return self

    def where(self, key: str | None = None) -> str:
        return self.values.where(key)

    def problem(self, key: str | None, cause: str) -> None:
        self.findings.problem(self.where(key), cause)

    def child(self, key: str, title: str | None = None) -> Section | None:
        if key not in self.values:
            return None
        values = self.values[key]
        if values is None or values == []:
            values = YamlMap(self.values.source, self.values.line_of(key))
        if not isinstance(values, YamlMap):
            self.problem(key, f"{title or quoted(key)} must hold 'key: value' pairs, with a space after each colon")
            return None
        return Section(values, title or quoted(key), self.findings)

    def entries(self, noun: str) -> Iterator[tuple[str, Section]]:
        """The blocks in a section whose keys are names."""
        for name in self.values:
            if not 0 < len(name) <= MAX_NAME_CHARS or not name.isprintable():
                self.problem(name, f"the name {quoted(name)} must be 1 to {MAX_NAME_CHARS} printable characters")
            elif entry := self.child(name, f"{noun} {quoted(name)}"):
                yield name, entry

    def number(self, key: str, least: float, most: float, unit: str = "") -> float | None:
        number = self.findings.attempt(self.values.number, key) if key in self.values else None
        if number is not None and not least <= number <= most:
            self.problem(key, f"{quoted(key)} is {number:g}, but must be from {least:g} to {most:g} {unit}".rstrip())
            return None
        return number

    def flag(self, key: str, default: bool = False) -> bool:
        flag = self.findings.attempt(self.values.flag, key) if key in self.values else None
        return default if flag is None else flag

    def text(self, key: str) -> str | None:
        return self.findings.attempt(self.values.written, key) if key in self.values else None

    def file(self, key: str, folder: Path) -> Path | None:
        name = self.text(key)
        if name is None:
            return None
        for spelling in (name, name.replace("\\", "/")):
            try:
                if (path := folder / Path(spelling).expanduser()).exists():
                    return path
            except (OSError, RuntimeError):
                break
        where = f"there is no such file from {folder.resolve()}"
        self.problem(key, f"{quoted(key)} names {quoted(name, 200)}, but {where}")
        return None

    def point(self, key: str) -> tuple[float, float] | None:
        numbers = self._numbers(key, "x", "y")
        return None if numbers is None else (numbers[0], numbers[1])

    def pose(self, key: str) -> Pose | None:
        numbers = self._numbers(key, "x", "y", "yaw")
        if numbers is None:
            return None
        pose = Pose(*numbers)
        if abs(pose.yaw) > _LARGEST_YAW:
            self.problem(
                key,
                f"{self.title} has a yaw of {pose.yaw:g}, but yaws are radians: "
                f"{pose.yaw:g} degrees is {math.radians(pose.yaw):.2f}",
            )
        return pose

    def _numbers(self, key: str, *parts: str) -> list[float] | None:
        numbers = self.findings.attempt(self.values.numbers, key) if key in self.values else None
        if numbers is not None and len(numbers) != len(parts):
            self.problem(key, f"{quoted(key)} of {self.title} must be [{', '.join(parts)}], not {len(numbers)} numbers")
            return None
        return numbers
