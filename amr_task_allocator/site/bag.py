"""A bag as its sender describes it."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Bag:
    id: str
    counter: str
    port: str
    priority: int = 0  # 0 to 9; higher goes sooner
    closes_s: float | None = None  # when its flight closes, on the allocator's clock
    flight: str | None = None


class Booking(NamedTuple):
    """The flight that an airline's message is about. A message may leave out either part."""

    flight: str | None  # as `flight_key` writes it
    date: str | None  # like 05FEB

    def __str__(self) -> str:
        return "/".join(filter(None, self))

    def differs_from(self, other: "Booking") -> bool:
        return any(mine and theirs and mine != theirs for mine, theirs in zip(self, other, strict=True))


@dataclass(frozen=True)
class Arrival:
    """One row of a bag list. Times count from the start of the run."""

    time_s: float
    bag: Bag
