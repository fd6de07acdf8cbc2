"""Robots: where each is, its goal, its health, its hand-overs and its battery."""
