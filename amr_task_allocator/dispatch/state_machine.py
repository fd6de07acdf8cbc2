"""A table of the allowed changes of state. The code checks each change against it, and the docs draw it."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import Generic, TypeVar

S = TypeVar("S", bound=Enum)


class IllegalTransition(AssertionError):
    """A fault in the dispatcher itself. No input may cause it."""


class StateMachine(Generic[S]):
    def __init__(self, name: str, initial: S, *rows: tuple[Iterable[S], str, S]) -> None:
        """Each row gives the states that it leads from, what causes it, and the state that it leads to."""
        self.name, self.initial = name, initial
        self.transitions = {(source, target): cause for sources, cause, target in rows for source in sources}
        self._allowed = {(id(source), id(target)) for source, target in self.transitions}  # an enum hashes slowly

    def move(self, source: S, target: S) -> S:
        """Returns `target`. Staying in a state is always allowed."""
        if source is not target and (id(source), id(target)) not in self._allowed:
            raise IllegalTransition(f"a {self.name} cannot go from {source.name} to {target.name}")
        return target
