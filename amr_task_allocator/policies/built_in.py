"""The policies that ship with the package. setup.py declares this table as entry points, so it imports nothing."""

GROUP = "amr_task_allocator.policies"
BUILT_IN = {
    "improved_greedy": "amr_task_allocator.policies.improved_greedy:ImprovedGreedy",
    "simple_greedy": "amr_task_allocator.policies.simple_greedy:SimpleGreedy",
    "time_slice": "amr_task_allocator.policies.time_slice:TimeSlice",
    "contract_net": "amr_task_allocator.policies.contract_net:ContractNet",
    "lookahead": "amr_task_allocator.policies.lookahead:Lookahead",
}
