"""A node that stands in for the check-in counters and the stations."""
