"""Who does what: rounds of the policy, and the station that each robot works towards."""
