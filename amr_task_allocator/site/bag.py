"""A bag as its sender describes it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bag:
    id: str
    counter: str
    port: str
    priority: int = 0  # 0 to 9; higher goes sooner
    closes_s: float | None = None  # when its flight closes, on the allocator's clock
    flight: str | None = None


@dataclass(frozen=True)
class Arrival:
    """One row of a bag list. Times count from the start of the run."""

    time_s: float
    bag: Bag
