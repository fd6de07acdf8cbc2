"""Keeps the released names of fields and arguments working after a rename."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

Renamed = TypeVar("Renamed", bound=Callable[..., Any])


def old_names(**new_by_old: str) -> Callable[[Renamed], Renamed]:
    """Let a function, or a dataclass with slots, accept `old=` for `new=`. A dataclass also gets the old attributes."""

    def decorate(target: Any) -> Any:
        if isinstance(target, type):
            for old, new in new_by_old.items():
                setattr(target, old, getattr(target, new))  # the same slot under two names
            target.__init__ = decorate(target.__init__)  # type: ignore[misc]
            return target

        @wraps(target)
        def call(*arguments: Any, **keywords: Any) -> Any:
            if keywords:
                for old in new_by_old.keys() & keywords:
                    keywords[new_by_old[old]] = keywords.pop(old)
            return target(*arguments, **keywords)

        return call

    return decorate
