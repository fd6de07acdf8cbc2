"""Finds the smallest fleet that meets a waiting-time target, for `amr-fleet size`."""
