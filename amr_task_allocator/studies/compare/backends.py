"""Where a comparison's runs are made: on this machine's cores, or on a Dask or Ray cluster."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType

import joblib

from amr_task_allocator.errors import InputError, JobFailed

BACKENDS = ("local", "dask", "ray")


@contextmanager
def backend(name: str, address: str | None) -> Iterator[None]:
    """Make the named backend joblib's active one. Without an address, Dask and Ray start a local cluster."""
    with ExitStack() as stack:
        try:
            if name == "dask":
                stack.enter_context(_dask_client(address))
            elif name == "ray":
                ray = _module("ray", "ray")
                ray.init(address=address)
                stack.callback(ray.shutdown)
                _module("ray.util.joblib", "ray").register_ray()
            elif address is not None:
                raise InputError("--address goes with --backend dask or ray")
        except ValueError as error:
            raise InputError(f"--address {address}: {error}") from None
        except OSError as error:
            raise JobFailed(f"cannot reach the {name} cluster: {error}") from None
        if name != "local":
            stack.enter_context(joblib.parallel_backend(name))
        yield


@contextmanager
def _dask_client(address: str | None) -> Iterator[None]:
    distributed = _module("distributed", "distributed")
    # Simulations hold the interpreter's lock, so threads would gain nothing.
    local = {} if address else {"threads_per_worker": 1, "dashboard_address": None}
    with distributed.Client(address, **local):
        yield


def _module(name: str, package: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"that backend needs the Python package '{package}', here and on every worker") from None
