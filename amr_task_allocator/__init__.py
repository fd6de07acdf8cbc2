"""Task allocation for the robot fleet of an airport check-in island.

The names in `__all__` are the public API, which docs/python-api.md describes. Each is imported on first use.

    site = load_site("island")
    result = simulate(site, poisson(site, rate_per_h=300, seed=1, count=100), Settings(policy="lookahead"))
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from amr_task_allocator import _moved

if TYPE_CHECKING:
    from amr_task_allocator.dispatch.dispatcher import Dispatcher
    from amr_task_allocator.dispatch.settings import Settings
    from amr_task_allocator.errors import InputError
    from amr_task_allocator.policies.fleet import Duty, FleetView, PolicyError, TaskRequest
    from amr_task_allocator.policies.policy import OneByOne, Policy
    from amr_task_allocator.policies.staging import DemandForecast, IdleRobot
    from amr_task_allocator.sim.arrivals import poisson
    from amr_task_allocator.sim.engine import simulate
    from amr_task_allocator.sim.options import Options
    from amr_task_allocator.sim.result import Result
    from amr_task_allocator.site.bag import Arrival, Bag
    from amr_task_allocator.site.config.loader import load_site
    from amr_task_allocator.site.costs import CostTable
    from amr_task_allocator.site.fleet import with_fleet
    from amr_task_allocator.site.model import Site
    from amr_task_allocator.site.tables.bag_list import read_bag_list

_moved.install()

__all__ = [
    "Arrival",
    "Bag",
    "CostTable",
    "DemandForecast",
    "Dispatcher",
    "Duty",
    "FleetView",
    "IdleRobot",
    "InputError",
    "OneByOne",
    "Options",
    "Policy",
    "PolicyError",
    "Result",
    "Settings",
    "Site",
    "TaskRequest",
    "load_site",
    "poisson",
    "read_bag_list",
    "simulate",
    "with_fleet",
]

_NAMES_BY_MODULE = {
    "amr_task_allocator.dispatch.dispatcher": ["Dispatcher"],
    "amr_task_allocator.dispatch.settings": ["Settings"],
    "amr_task_allocator.errors": ["InputError"],
    "amr_task_allocator.policies.fleet": ["Duty", "FleetView", "PolicyError", "TaskRequest"],
    "amr_task_allocator.policies.policy": ["OneByOne", "Policy"],
    "amr_task_allocator.policies.staging": ["DemandForecast", "IdleRobot"],
    "amr_task_allocator.sim.arrivals": ["poisson"],
    "amr_task_allocator.sim.engine": ["simulate"],
    "amr_task_allocator.sim.options": ["Options"],
    "amr_task_allocator.sim.result": ["Result"],
    "amr_task_allocator.site.bag": ["Arrival", "Bag"],
    "amr_task_allocator.site.tables.bag_list": ["read_bag_list"],
    "amr_task_allocator.site.costs": ["CostTable"],
    "amr_task_allocator.site.fleet": ["with_fleet"],
    "amr_task_allocator.site.config.loader": ["load_site"],
    "amr_task_allocator.site.model": ["Site"],
}

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
