"""Exports a site as a Gazebo world."""
