"""The simulator: it runs the real dispatcher against simulated robots, stations and bags.

`engine` is the event loop, and `robots` is its RobotAdapter. motion/ moves the robots, and faults/ makes them
misbehave.
"""
