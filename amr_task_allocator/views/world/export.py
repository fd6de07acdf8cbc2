"""A site as a Gazebo Harmonic world: the map's walls, the stations' hardware and the robots, with nothing to fetch."""

from __future__ import annotations

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element, indent, tostring

from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.grid.rectangles import Rectangle, rectangles
from amr_task_allocator.site.carrier import Carrier
from amr_task_allocator.site.model import Pose, Site, SpotKind
from amr_task_allocator.views.world.blocks import find_block, take_cells
from amr_task_allocator.views.world.hardware import KIND_COLOURS, PLINTH_M, hardware
from amr_task_allocator.views.world.robot import robot_model
from amr_task_allocator.views.world.sdf import (
    Colour,
    ModelNames,
    box,
    collision,
    element,
    leaf,
    plugin,
    pose,
    static_model,
    system,
    typed,
    visual,
)

WORLD_NAME = "site"
_STEP_S = 0.004
_WALL_HEIGHT_M = 1.1  # low enough for the camera to see the robots behind it
_WALL_COLOUR = (0.86, 0.86, 0.84)
_FLOOR_COLOUR = (0.5, 0.52, 0.55)
_CAMERA_PITCH = 0.9


def world_sdf(site: Site, *, lidars: bool = True) -> str:
    """The world's SDF text. Without `lidars`, Gazebo simulates no sensor, and its server needs no renderer."""
    floor_map = site.floor.map
    names = ModelNames()
    # Name robots and stations first, so that they keep the names that the site gives them.
    robots = [robot_model(names.claim(name), robot, Carrier(site.robot)) for name, robot in site.robots.items()]
    solid = floor_map.cells == OCCUPIED
    spots = []
    for spot in site.spots.values():
        if spot.kind is SpotKind.WAITING:
            continue
        block = find_block(floor_map, solid, spot.pose, site.robot.radius_m) if spot.is_station else None
        parts = list(hardware(spot, block, site.robot.radius_m))
        if block is not None:
            cells = take_cells(floor_map, solid, spot.pose, block)
            parts += _solids("plinth", rectangles(cells, cells.cells > 0), spot.pose, PLINTH_M, KIND_COLOURS[spot.kind])
        spots.append(static_model(names.claim(spot.name), parts, pose(spot.pose.x, spot.pose.y)))
    walls = _solids("wall", rectangles(floor_map, solid), Pose(0, 0), _WALL_HEIGHT_M, _WALL_COLOUR)

    world = element(
        "world",
        _physics(),
        system("physics"),
        system("user-commands"),
        system("scene-broadcaster"),
        *([system("sensors", render_engine="ogre2")] if lidars else []),
        *_lighting(),
        _gui(floor_map),
        _floor(names.claim("floor"), floor_map),
        static_model(names.claim("walls"), walls),
        *spots,
        *robots,
        name=WORLD_NAME,
    )
    # Version 1.9 in syntax that 1.7 shares, so that Gazebo Classic can run the same file.
    root = Element("sdf", version="1.9")
    root.append(world)
    _lay_out(root)
    note = "<!-- Written by `amr-fleet world`. Change the site file or its map, and write it again. -->"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{note}\n{tostring(root, "unicode")}\n'


def _lay_out(root: Element) -> None:
    """Write the XML indented, with each shape on one line."""
    indent(root)
    for shape in (*root.iter("visual"), *root.iter("collision"), *root.iter("inertial"), *root.iter("gz-gui")):
        for part in shape.iter():
            for child in part:
                part.text = child.tail = None


def _solids(stem: str, boxes: list[Rectangle], origin: Pose, height_m: float, colour: Colour) -> Iterator[Element]:
    for index, (left, right, bottom, top) in enumerate(boxes):
        centre = ((left + right) / 2 - origin.x, (bottom + top) / 2 - origin.y, height_m / 2)
        size = (right - left, top - bottom, height_m)
        yield collision(f"{stem}_{index}", pose(*centre), box(*size))
        yield visual(f"{stem}_{index}_visual", pose(*centre), box(*size), colour)


def _floor(name: str, floor_map: OccupancyMap) -> Element:
    left, right, bottom, top = floor_map.extent_m
    width_m, height_m = right - left, top - bottom
    plane = element("geometry", element("plane", normal=(0, 0, 1), size=(width_m, height_m)))
    parts = [
        collision("ground", pose(), plane),
        visual("tiles", pose(z=-0.05), box(width_m, height_m, 0.1), _FLOOR_COLOUR),
    ]
    return static_model(name, parts, pose((left + right) / 2, (bottom + top) / 2))


def _physics() -> Element:
    # Only Gazebo Classic reads the solver: with its default one, robots slide sideways.
    ode = element("ode", element("solver", type="world"))
    pace = {"max_step_size": _STEP_S, "real_time_factor": 1, "real_time_update_rate": round(1 / _STEP_S)}
    return typed(element("physics", ode, name="default", **pace), "ode")


def _lighting() -> tuple[Element, Element]:
    scene = element(
        "scene", ambient=(0.55, 0.55, 0.55, 1), background=(0.16, 0.18, 0.21, 1), grid=False, origin_visual=False
    )
    sun = element(
        "light", pose(z=20), name="sun", cast_shadows=True, diffuse=(0.7, 0.7, 0.68, 1), direction=(0.35, 0.45, -1)
    )
    return scene, typed(sun, "directional")


def _gui(floor_map: OccupancyMap) -> Element:
    """GUI settings that show the whole hall at the start. By default, Gazebo looks at the map's origin."""
    left, right, bottom, top = floor_map.extent_m
    range_m = max(0.75 * (right - left), 1.2 * (top - bottom))
    y, z = (bottom + top) / 2 - range_m * math.cos(_CAMERA_PITCH), range_m * math.sin(_CAMERA_PITCH)
    camera = ((left + right) / 2, y, z, 0, _CAMERA_PITCH, math.pi / 2)

    def panel(state: str, corner: str = "", **sizes: int) -> Element:
        settings = [leaf("property", state, key="state", type="string")]
        settings.append(leaf("property", False, key="showTitleBar", type="bool"))
        settings += [leaf("property", size, key=key, type="double") for key, size in sizes.items()]
        if corner:
            anchors = Element("anchors", target="3D View")
            anchors.extend(Element("line", own=edge, target=edge) for edge in (corner, "bottom"))
            settings.append(anchors)
        return element("gz-gui", *settings)

    unseen = ("GzSceneManager", "InteractiveViewControl", "CameraTracking", "EntityContextMenuPlugin")
    control, stats = panel("floating", "left", height=72, z=1), panel("floating", "right", width=290, height=110, z=1)
    return element(
        "gui",
        plugin("MinimalScene", "3D View", panel("docked"), engine="ogre2", scene="scene", camera_pose=camera),
        *(plugin(name, name, panel("floating", width=5, height=5)) for name in unseen),
        plugin("WorldControl", "World control", control, play_pause=True, step=True, use_event=True),
        plugin("WorldStats", "World stats", stats, sim_time=True, real_time_factor=True),
        plugin("EntityTree", "Entity tree"),
    )
