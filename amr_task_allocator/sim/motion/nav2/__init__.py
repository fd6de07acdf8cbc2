"""Simulated robots that behave as Nav2's do."""
