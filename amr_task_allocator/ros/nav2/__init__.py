"""The RobotAdapter for Nav2 robots: it sends their goals, and reads their poses and batteries."""
