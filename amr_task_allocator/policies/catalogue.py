"""Policies by name."""

from amr_task_allocator.policies.contract_net import ContractNet
from amr_task_allocator.policies.improved_greedy import ImprovedGreedy
from amr_task_allocator.policies.policy import Policy
from amr_task_allocator.policies.simple_greedy import SimpleGreedy
from amr_task_allocator.policies.time_slice import TimeSlice

POLICY_NAMES = ("improved_greedy", "simple_greedy", "time_slice", "contract_net", "lookahead")


def make_policy(name: str, *, time_slice_s: float, beat_s: float) -> Policy:
    if name == "lookahead":
        from amr_task_allocator.policies.lookahead import Lookahead  # scipy.optimize is slow to import

        return Lookahead()
    return {
        "improved_greedy": ImprovedGreedy(),
        "simple_greedy": SimpleGreedy(),
        "time_slice": TimeSlice(time_slice_s),
        "contract_net": ContractNet(beat_s),
    }[name]
