"""Policies by name."""

POLICY_NAMES = ("improved_greedy", "simple_greedy", "time_slice", "contract_net", "lookahead")
