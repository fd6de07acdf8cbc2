"""Bags: taking them on, keeping track of where each is, and ranking them."""
