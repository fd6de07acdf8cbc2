"""Task allocation for the robot fleet of an airport check-in island. Its modules are internal: see docs/interface.md."""
