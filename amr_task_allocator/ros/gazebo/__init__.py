"""Prepares the programs and files that launch/gazebo.launch.py starts."""
