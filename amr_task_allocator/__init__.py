"""Task allocation for the robot fleet of an airport check-in island. The modules are internal."""
