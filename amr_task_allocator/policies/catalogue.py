"""Finds a policy by its name, by `FILE.py:Class` or by its class, and makes one for a run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from amr_task_allocator.errors import InputError
from amr_task_allocator.policies import loading
from amr_task_allocator.policies.built_in import BUILT_IN
from amr_task_allocator.policies.fleet import PolicyError
from amr_task_allocator.policies.guard import Guarded
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.text import did_you_mean, quoted

POLICY_NAMES = tuple(BUILT_IN)
POLICY_FORMS = f"one of {', '.join(POLICY_NAMES)}, an installed policy's name, or FILE.py:Class"


class UserPolicy(str):
    """The name of a user's policy, with the function that makes it. It can be sent to a worker process."""

    make: Callable[[], Policy]


def names_a_file(text: str) -> bool:
    return text.rpartition(":")[0].endswith(".py")


def check_policy_name(text: str) -> str:
    """The name in its proper spelling. This runs no user's code, so it is safe for text from anywhere."""
    if text.lower() in BUILT_IN:
        return text.lower()
    if names_a_file(text) or text in (installed := loading.entry_points()):
        return text
    hint = f"; add the class, as in {text}:MyPolicy" if text.endswith(".py") else did_you_mean(text, installed)
    others = "".join(f"; {name} is installed" for name in installed if name not in BUILT_IN)
    raise InputError(f"policy must be {POLICY_FORMS}, not {quoted(text)}{hint or others}")


def find_policy(given: object) -> str:
    """A built-in policy's name, or a UserPolicy that has been loaded and made once as a check. Raises InputError."""
    if isinstance(given, UserPolicy):
        return given
    if isinstance(given, str):
        if (name := check_policy_name(given)) in BUILT_IN:
            return name
        found = UserPolicy(name)
        try:
            found.make = _load(name)
        except InputError as error:
            raise InputError(f"policy {name}: {error}") from error.__cause__
    elif callable(given):
        found = UserPolicy(getattr(given.func if isinstance(given, partial) else given, "__name__", "custom"))
        found.make = given
    else:
        hint = "; give its class, so that each run starts afresh" if isinstance(given, Policy) else ""
        raise InputError(f"policy must be {POLICY_FORMS}, or a subclass of Policy, not {given!r}{hint}")
    try:
        Guarded(found, found.make)
    except PolicyError as error:
        raise InputError(str(error)) from error.__cause__
    return found


def make_policy(name: str, *, time_slice_s: float, beat_s: float) -> Policy:
    """A new instance. Raises PolicyError if a user's constructor fails."""
    found = find_policy(name)
    if isinstance(found, UserPolicy):
        return Guarded(found, found.make)
    arguments = {"time_slice": [time_slice_s], "contract_net": [beat_s]}.get(found, [])
    return loading.class_of_entry_point(BUILT_IN[found])(*arguments)


def _load(name: str) -> Callable[[], Policy]:
    if not names_a_file(name):
        return loading.class_of_entry_point(loading.entry_points()[name])
    file, _, class_name = name.rpartition(":")
    loading.class_in_file(file := loading.absolute(file), class_name)
    return partial(_make_from_file, file, class_name)


def _make_from_file(file: str, class_name: str) -> Policy:
    """A worker process cannot import the class, so it is sent this call, and loads the file itself."""
    return loading.class_in_file(file, class_name)()
