"""Turns a floor's narrow areas into named passages."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import PassageEntry
from amr_task_allocator.site.passages.model import Layout, Mouth, Passage, Point
from amr_task_allocator.site.passages.places import Places
from amr_task_allocator.site.passages.shapes import Mask, Shapes

_Opening = tuple[Point, int]  # a mouth, and the room that it opens on


def survey(costs: CostTable) -> Layout:
    shapes, site = Shapes(costs.floor), costs.site
    narrow = shapes.found(list(costs.cells.values())) if site.find_passages else np.zeros(shapes.room_m.shape, np.bool_)
    declared = {}  # one cell of each
    for entry in site.passages:
        if (cells := shapes.declared(entry)).any():
            narrow |= cells
            declared[entry] = int(cells.argmax())
    if not narrow.any():
        return Layout()
    places = Places(costs, shapes, narrow)
    if (cramped := places.cramped_rooms(list(shapes.areas(narrow)))).any():
        narrow |= cramped
        places = Places(costs, shapes, narrow)

    bare, numbers = _name_areas(costs, shapes, narrow, places, declared)
    approach_m = 10 * site.robot.radius_m + site.robot.speed_mps
    is_near = places.to_narrow_m <= approach_m
    layout = Layout(bare, {}, frozenset(), numbers.ravel(), is_near.ravel(), approach_m, places.passing_m)
    passages = tuple(
        Passage(one.name, tuple(replace(mouth, holds=places.holds(layout, one, mouth)) for mouth in one.mouths))
        for one in bare
    )
    return replace(layout, passages=passages, spots=places.chosen, in_the_way=_in_the_way(costs, layout))


def _name_areas(
    costs: CostTable, shapes: Shapes, narrow: Mask, places: Places, declared: Mapping[PassageEntry, int]
) -> tuple[tuple[Passage, ...], NDArray[np.int32]]:
    """The passages, as yet without holding spots, and for each cell the number of its passage."""
    numbers = np.zeros(narrow.shape, np.int32)
    names: list[str] = []
    mouths: list[list[_Opening]] = []
    for area in shapes.areas(narrow):
        openings = [(shapes.point_of(*cell), int(places.rooms[cell])) for cell in area.openings]
        if not openings:
            continue
        numbers[area.window][area.cells] = number = len(names) + 1
        entries = [entry for entry, cell in declared.items() if numbers.flat[cell] == number]
        if entries and len(openings) == 1 and all(numbers.flat[cell] != number for cell in costs.cells.values()):
            openings = [(point, openings[0][1]) for point in entries[0].mouths_m]  # it lies on open floor
        names.append("+".join(entry.name for entry in entries) or _name_by_place(openings, names))
        mouths.append(openings)
    passages = tuple(
        Passage(name, tuple(Mouth(point, side, ()) for (point, _), side in zip(own, _sides(own, mouths), strict=True)))
        for name, own in zip(names, mouths, strict=True)
    )
    return passages, numbers


def _name_by_place(openings: list[_Opening], taken: list[str]) -> str:
    """Name a passage by its position, so that the name stays the same when the floor changes elsewhere."""
    x, y = np.mean([point for point, _ in openings], axis=0).round().astype(int).tolist()
    name = f"narrows({x},{y})"
    while name in taken:
        name += "'"
    return name


def _sides(own: list[_Opening], every: list[list[_Opening]]) -> list[int]:
    """Give each mouth a side number. Two mouths get the same one if their rooms are connected without this passage."""
    links = [(0, 0), *((other[0][1], room) for other in every if other is not own for _, room in other)]
    size = max(room for other in every for _, room in other) + 1
    graph = coo_matrix((np.ones(len(links)), tuple(zip(*links, strict=True))), shape=(size, size))
    sides = connected_components(graph, directed=False)[1]
    return [int(sides[room]) for _, room in own]


def _in_the_way(costs: CostTable, layout: Layout) -> frozenset[str]:
    """The spots on which an idle robot would block a passage. A spot that is alone in a dead end blocks nobody."""
    crowds = Counter(int(layout.numbers[cell]) for cell in costs.cells.values())
    mouths_m = [mouth.point_m for passage in layout.passages for mouth in passage.mouths]

    def is_in_the_way(name: str) -> bool:
        if number := int(layout.numbers[costs.cells[name]]):
            return crowds[number] > 1 or len(layout.passages[number - 1].mouths) > 1
        return any(math.dist(costs.site.spots[name].pose[:2], point) < layout.passing_m for point in mouths_m)

    return frozenset(filter(is_in_the_way, costs.cells))
