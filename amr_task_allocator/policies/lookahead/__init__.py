"""The `lookahead` policy, which plans for all waiting bags together and stages idle robots near demand."""

from amr_task_allocator.policies.lookahead.policy import Lookahead

__all__ = ["Lookahead"]
