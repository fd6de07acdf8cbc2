"""Policies decide which robot gets which bag, and where idle robots wait. policy.py is their interface."""
