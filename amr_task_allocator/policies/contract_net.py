"""A baseline: the contract net protocol, an auction that is held at fixed intervals."""

from amr_task_allocator.policies.simple_greedy import SimpleGreedy


class ContractNet(SimpleGreedy):
    """Every `beat_s`, each waiting bag is auctioned in turn. All robots bid, and the lowest bidder wins.

    Auctioning only one bag in each round would cap the throughput, and make the comparison unfair to this baseline.
    """

    def __init__(self, beat_s: float) -> None:
        self.period_s = beat_s
