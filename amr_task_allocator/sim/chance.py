"""Random draws that belong to a bag, so that every policy and fleet size meets the same ones."""

import hashlib
import math


def uniform_for(seed: int, *labels: str) -> float:
    """A random number strictly between 0 and 1. The same arguments always give the same number."""
    digest = hashlib.blake2b(repr((seed, labels)).encode(), digest_size=6).digest()
    return (int.from_bytes(digest, "big") + 0.5) / 2**48


def exponential_for(mean: float, seed: int, *labels: str) -> float:
    return -mean * math.log(uniform_for(seed, *labels))
