"""Occupancy maps, clearance, A* and distance fields. Nothing here knows of stations or bags."""
