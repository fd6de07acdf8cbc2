"""One line of the speed table."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """A measured figure and the bound that it must keep: give `at_least` or `at_most`."""

    work: str  # "distance field, nav2_warehouse"
    ours: str  # "9.1 ms"
    peer: str  # "dijkstra3d: 61 ms"
    figure: float  # usually a ratio of the two
    unit: str = "×"  # follows the figure and its bound: "× as fast", "× the cost", " MB"
    at_least: float | None = None
    at_most: float | None = None

    @property
    def holds(self) -> bool:
        return (self.at_least is None or self.figure >= self.at_least) and (
            self.at_most is None or self.figure <= self.at_most
        )


class NotMeasured(Exception):
    """Raised by `measure` when something that it needs is missing. The message says what."""
