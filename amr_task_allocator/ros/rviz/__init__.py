"""Draws the fleet as RViz markers."""
