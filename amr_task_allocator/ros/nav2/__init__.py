"""Drives Nav2 robots: sends their goals, and reads their poses and batteries."""
