"""Finds the doors and aisles where two robots cannot pass, and the places where robots wait for them."""
