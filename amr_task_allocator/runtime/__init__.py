"""Runs the dispatcher against robots, whichever protocol they speak.

`loop` is the step loop, and `adapter` is the interface to robots. A new robot protocol implements `RobotAdapter` in a
folder of its own, as ros/nav2/adapter.py and sim/robots.py do.
"""
