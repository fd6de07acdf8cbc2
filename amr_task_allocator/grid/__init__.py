"""Occupancy maps, A* and distance fields."""
