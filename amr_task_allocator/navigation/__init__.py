"""Steering for round differential-drive robots, used by the built-in navigator and by solid motion."""
