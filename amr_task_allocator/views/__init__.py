"""Plots, the HTML report and Gazebo world export."""
