"""Arrivals, robot motion and experiments."""
