"""Seeded fault simulation: the real dispatcher against robots, stations and a network that misbehave."""
