"""Compares policies on the same bags, for `amr-fleet compare`."""
