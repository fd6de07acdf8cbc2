"""Everything wrong with a site, gathered so that one pass reports it all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ParamSpec, TypeVar

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.site.model import Spot

_P = ParamSpec("_P")
_T = TypeVar("_T")


@dataclass
class Findings:
    problems: list[str] = field(default_factory=list)  # the site cannot be used
    warnings: list[str] = field(default_factory=list)
    # What could be read in spite of the problems, for a picture of them.
    floor: Floor | None = None
    spots: list[Spot] = field(default_factory=list)

    def problem(self, where: str, cause: str) -> None:
        self.problems.append(f"{where}: {cause}")

    def warn(self, where: str, cause: str) -> None:
        self.warnings.append(f"{where}: {cause}")

    def attempt(self, read: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T | None:
        """Call `read`. If it refuses its input, record the problem and return None."""
        try:
            return read(*args, **kwargs)
        except InputError as error:
            self.problems.append(str(error))
            return None
