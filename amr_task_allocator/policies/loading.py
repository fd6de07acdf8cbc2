"""Imports a policy's class from an entry point or from a user's file.

This is the only module in policies/ and dispatch/ that reads files. A user's policy is loaded when a `Settings` is
made, never during a step of the dispatcher. Loading a file runs it, so its name must never come from the network.
"""

from __future__ import annotations

import inspect
import pkgutil
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

from amr_task_allocator.errors import InputError
from amr_task_allocator.policies.built_in import BUILT_IN, GROUP
from amr_task_allocator.policies.guard import describe_exception
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.text import did_you_mean, quoted


def entry_points() -> dict[str, str]:
    """Each installed policy's `module:Class`, by name. The built-in table wins over metadata, which may be stale."""
    from importlib import metadata  # slow to import

    return {point.name: point.value for point in metadata.entry_points(group=GROUP)} | BUILT_IN


def absolute(file: str) -> str:
    return str(Path(file).expanduser().absolute())


def class_of_entry_point(target: str) -> type[Policy]:
    try:
        found = pkgutil.resolve_name(target)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {target} raised {describe_exception(error)}") from error
    return _checked(found, target)


def class_in_file(file: str, name: str) -> type[Policy]:
    module = _run_file(file)
    if not hasattr(module, name):
        names = [key for key, value in vars(module).items() if _is_policy(value) and not inspect.isabstract(value)]
        hint = did_you_mean(name, names) or (f"; it has {', '.join(names)}" if names else "")
        raise InputError(f"{file} has no class {quoted(name)}{hint}")
    return _checked(getattr(module, name), name)


@cache
def _run_file(file: str) -> ModuleType:
    """Once in a process, like an import: a later edit does not reach a running allocator."""
    try:
        source = Path(file).read_bytes()
    except OSError as error:
        raise InputError(f"{file}: {error.strerror}") from None
    # Dataclasses look their module up by name. This name cannot hide another module, even for a file called random.py.
    module = ModuleType(f"_amr_policy_{_run_file.cache_info().misses}")
    module.__file__, sys.modules[module.__name__] = file, module
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"loading the file raised {describe_exception(error)}") from error
    return module


def _is_policy(found: object) -> bool:
    return isinstance(found, type) and issubclass(found, Policy)


def _checked(found: object, name: str) -> type[Policy]:
    if not (isinstance(found, type) and issubclass(found, Policy)):
        raise InputError(f"{name} is not a subclass of amr_task_allocator.Policy")
    return found
