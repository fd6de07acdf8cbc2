"""Baseline CNP: a contract net on a fixed beat."""

from amr_task_allocator.policies.simple_greedy import SimpleGreedy


class ContractNet(SimpleGreedy):
    """On each beat every waiting bag is announced in turn, all robots bid, and the lowest gets the contract.

    One bag a beat would cap the island's throughput at the beat, and make this baseline too easy to beat.
    """

    def __init__(self, beat_s: float) -> None:
        self.period_s = beat_s
