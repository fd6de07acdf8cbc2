"""Stations, robots and bags: reading and checking what users write."""
