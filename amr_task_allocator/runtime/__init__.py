"""Runs the dispatcher against robots, whichever protocol they speak."""
