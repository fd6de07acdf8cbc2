"""Runs a user's policy so that a mistake in it raises PolicyError and leaves the dispatcher's state as it was."""

from __future__ import annotations

import math
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from numbers import Integral, Real
from operator import attrgetter

from amr_task_allocator.policies.fleet import FleetView, PolicyError, RobotId, TaskRequest
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot

_BAG_FIELDS = [field.name for field in fields(TaskRequest)]
_values_of = attrgetter(*_BAG_FIELDS)
_NOT_THE_USERS = ("amr_task_allocator", "numpy", "importlib", "pkgutil", "contextlib")
_SHORTEST_PERIOD_S = 0.01  # rounds any closer together would leave no time for the rest of the dispatcher


class Guarded(Policy):
    """Stands between the dispatcher and a user's policy. Its methods raise nothing but PolicyError."""

    def __init__(self, name: str, make: Callable[[], Policy]) -> None:
        self._name = name
        with self._blamed():
            self._policy = policy = make()
            if not isinstance(policy, Policy):
                raise PolicyError(f"made {policy!r}, which is not a Policy")
            self.period_s, self.revise_every_s = policy.period_s, policy.revise_every_s
            self.bags_shown_per_robot, self.is_baseline = policy.bags_shown_per_robot, bool(policy.is_baseline)
            for attribute, never in (("period_s", 0), ("revise_every_s", None)):
                value = getattr(self, attribute)
                if value != never and not (isinstance(value, Real) and _SHORTEST_PERIOD_S <= float(value) < math.inf):
                    raise PolicyError(f"has {attribute} = {value!r}; use {never}, or {_SHORTEST_PERIOD_S} s or more")
            if not isinstance(self.bags_shown_per_robot, Integral) or self.bags_shown_per_robot < 1:
                raise PolicyError(f"has bags_shown_per_robot = {self.bags_shown_per_robot!r}; use 1 or more")

    def allocate(self, bags: Sequence[TaskRequest], fleet: FleetView) -> None:
        fleet.shown = frozenset(bags)
        copy = replace(fleet, duty=fleet.duty.copy(), cell=fleet.cell.copy(), busy_s=fleet.busy_s.copy(), awards=[])
        with self._blamed():
            with _unchanged(bags):
                returned = self._policy.allocate(list(bags), copy)
            if returned and not copy.awards:
                raise PolicyError("returned a value from allocate; call fleet.award(bag, robot) instead")
            for bag, robot in copy.awards:  # checked again, because the policy may have written to its copy
                fleet.award(bag, robot)

    def place(self, idle_robots: Sequence[IdleRobot], forecast: DemandForecast, fleet: FleetView) -> dict[RobotId, str]:
        robots, counters = {idle.robot for idle in idle_robots}, set(forecast.rates_per_s)
        with self._blamed():
            places = self._policy.place(idle_robots, forecast, fleet)
            if not isinstance(places, Mapping):
                raise PolicyError(f"returned {places!r} from place, not a dict of counters by robot")
            for robot, counter in places.items():
                if robot not in robots:
                    raise PolicyError(f"placed {robot!r}, which is not one of the idle robots")
                if counter not in counters:
                    raise PolicyError(f"placed robot {robot} at {counter!r}, which is not a counter in use")
            return dict(places)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except PolicyError as error:
            raise PolicyError(f"policy {self._name} {error}{_users_line(error)}") from error
        except (Exception, SystemExit) as error:
            raise PolicyError(f"policy {self._name} raised {describe_exception(error)}") from error


@contextmanager
def _unchanged(bags: Sequence[TaskRequest]) -> Iterator[None]:
    """Undo and report any write to a bag's fields. The bags are the dispatcher's own records."""
    before = list(map(_values_of, bags))
    try:
        yield
    finally:
        changed = [(bag, values) for bag, values in zip(bags, before, strict=True) if _values_of(bag) != values]
        for bag, values in changed:
            for name, value in zip(_BAG_FIELDS, values, strict=True):
                setattr(bag, name, value)
    if changed:
        raise PolicyError(f"wrote to bag {changed[0][0].id}; bags are read-only, and fleet.award assigns one")


def describe_exception(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}{_users_line(error)}"


def _users_line(error: BaseException) -> str:
    """The innermost line of the traceback that is in the user's code."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").partition(".")[0] not in _NOT_THE_USERS:
            return f" ({frame.f_code.co_filename}, line {line})"
    return ""
