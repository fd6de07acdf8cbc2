"""Steering for round differential-drive robots, used by the built-in navigator and by solid motion.

A route is an A* path that keeps off walls and goes round standing robots (routes.py). Each robot then:

1. Aims at the farthest point of its route that it can drive straight to (aim.h).
2. Gives way (swerve.h). Four times a second it compares its next three seconds with the others' plans. If they come
   close, it tries mixes of swerving and slowing, and takes the cheapest. It prefers to keep right.
3. Brakes (brakes.h). It goes no faster than lets it stop, after its reaction time, short of every wall, every robot,
   and the stretch that each robot needs to stop in. This step alone prevents contact.

When a standing robot is in the way (traffic.py, yielding.py):

- A short detour is taken at once. Round a robot with no goal, longer ones are taken the longer it has stood.
- Otherwise the robot queues, far enough back to let the other out.
- Of two that block each other, the one with the shorter retreat backs off, and pushes back any behind it. The winner
  keeps its right of way in the next meeting, so that a convoy gets through.
- A robot with no goal never moves, since it may be in the middle of a hand-over.

A goal fails at once if no way to it leaves the least gap to the walls (grid/clearance.py).
"""
