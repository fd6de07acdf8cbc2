from typing import Any

from numpy.typing import NDArray

def search(
    walls: tuple[NDArray[Any], int, int, float, float, float],
    lattice: tuple[NDArray[Any], NDArray[Any], NDArray[Any], int, int, float, float, float, float, float],
    number: int,
    start: tuple[float, float],
    robots: NDArray[Any],
    to_go: NDArray[Any],
    done_m: float,
    shunned: NDArray[Any],
    shun_m: float,
    limit_m: float,
    /,
) -> int:
    """Find the way, round the robots and costing under limit_m, to a node that ends the search.

    That is one with at most done_m to go, or one at least shun_m from all shunned points. With neither array given,
    the search costs every node. Returns the number of waypoints written to the lattice's route: 0 if there is none.
    """
