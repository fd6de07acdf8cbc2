from typing import Any

from numpy.typing import NDArray

def search(
    walls: tuple[NDArray[Any], int, int, float, float, float],
    lattice: tuple[NDArray[Any], NDArray[Any], NDArray[Any], int, int, float, float, float, float, float],
    number: int,
    start: tuple[float, float],
    robots: NDArray[Any],
    estimate: tuple[NDArray[Any], int, int, int, int, tuple[float, float], float],
    keep_clear: NDArray[Any],
    keep_clear_m: float,
    limit_m: float,
    most_nodes: int,
    /,
) -> int:
    """Find the way, round the robots and costing under limit_m, to a node that ends the search.

    That is one close enough to the estimate's goal, or one at least keep_clear_m from every point of keep_clear.
    With neither given, the search costs every node under the limit. It gives up after most_nodes. Returns the number
    of waypoints written to the lattice's route: 0 if there is none.
    """
