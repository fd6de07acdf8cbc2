"""Reads a world as Gazebo would, and finds the mistakes that the SDFormat parser lets through."""

import math
from xml.etree import ElementTree

import numpy as np

from amr_task_allocator.grid.occupancy import OccupancyMap

# Each Gazebo Harmonic plugin that a world may name: its class, and the settings that its source reads.
SYSTEMS = {
    "gz-sim-physics-system": ("Physics", ""),
    "gz-sim-user-commands-system": ("UserCommands", ""),
    "gz-sim-scene-broadcaster-system": ("SceneBroadcaster", ""),
    "gz-sim-sensors-system": ("Sensors", "render_engine"),
    "gz-sim-diff-drive-system": (
        "DiffDrive",
        "left_joint right_joint wheel_separation wheel_radius topic odom_topic tf_topic frame_id child_frame_id "
        "odom_publish_frequency min_linear_velocity max_linear_velocity min_angular_velocity max_angular_velocity "
        "min_linear_acceleration max_linear_acceleration min_angular_acceleration max_angular_acceleration",
    ),
    "gz-sim-odometry-publisher-system": (
        "OdometryPublisher",
        "odom_topic odom_frame robot_base_frame odom_publish_frequency",
    ),
}
WINDOW_PLUGINS = {
    "MinimalScene",
    "GzSceneManager",
    "InteractiveViewControl",
    "CameraTracking",
    "EntityContextMenuPlugin",
    "WorldControl",
    "WorldStats",
    "EntityTree",
}


def numbers(element, path):
    return [float(word) for word in element.findtext(path, "0 0 0 0 0 0").split()]


def models(world):
    return {model.get("name"): model for model in ElementTree.fromstring(world).iter("model")}


def mistakes(world):
    root = ElementTree.fromstring(world)
    found = []
    for link in (link for model in root.iter("model") if model.find("static") is None for link in model.iter("link")):
        mass = float(link.findtext("inertial/mass", "0"))
        moments = sorted(float(link.findtext(f"inertial/inertia/{axis}", "0")) for axis in ("ixx", "iyy", "izz"))
        if not (mass > 0 and moments[0] > 0 and moments[0] + moments[1] >= moments[2]):
            found.append(f"{link.get('name')} has an impossible mass or inertia")
    for shape in root.iterfind(".//geometry/*"):
        sizes = [
            size for key in ("size", "radius", "length") if shape.find(key) is not None for size in numbers(shape, key)
        ]
        if not sizes or not all(0 < size < math.inf for size in sizes):
            found.append(f"a {shape.tag} has the size {sizes}")
    for owner in root.iterfind(".//plugin/.."):
        joints = {joint.get("name") for joint in owner.findall("joint")}
        for plugin in owner.findall("plugin"):
            filename = plugin.get("filename")
            if filename not in (WINDOW_PLUGINS if owner.tag == "gui" else SYSTEMS):
                found.append(f"there is no plugin file {filename}")
            elif owner.tag != "gui":
                name, settings = SYSTEMS[filename]
                if plugin.get("name") != f"gz::sim::systems::{name}":
                    found.append(f"{filename} has no class {plugin.get('name')}")
                found += [f"{name} has no setting {item.tag}" for item in plugin if item.tag not in settings.split()]
                found += [
                    f"there is no joint {item.text}"
                    for item in plugin
                    if item.tag.endswith("_joint") and item.text not in joints
                ]
    return found


def fixed_boxes(world, tag):
    """Each static `collision` or `visual` box as its model, then left, right, bottom, top, underside and upper side."""
    for name, model in models(world).items():
        if model.find("static") is None:
            continue
        assert numbers(model, "pose")[3:] == [0, 0, 0]
        for part in model.iter(tag):
            if part.find("geometry/plane") is not None:
                continue
            *offset, roll, pitch, yaw = numbers(part, "pose")
            assert roll == 0
            (cos_y, sin_y), (cos_p, sin_p) = ((math.cos(angle), math.sin(angle)) for angle in (yaw, pitch))
            turn = [[cos_y * cos_p, sin_y, cos_y * sin_p], [sin_y * cos_p, cos_y, sin_y * sin_p], [sin_p, 0, cos_p]]
            half = np.abs(turn) @ numbers(part, "geometry/box/size") / 2
            centre = np.add(offset, numbers(model, "pose")[:3])
            yield name, *np.column_stack((centre - half, centre + half)).ravel()


def slice_at(world, tag, height_m, floor_map: OccupancyMap):
    """How many boxes fill each cell of the map at a height. Their edges must be cell edges."""
    counts = np.zeros(floor_map.cells.shape, int)
    for name, *edges, under, upper in fixed_boxes(world, tag):
        if under <= height_m <= upper:
            cells = (np.array(edges) - np.repeat(floor_map.origin_m, 2)) / floor_map.resolution_m
            assert np.allclose(cells, cells.round(), atol=1e-3), f"{name} has a box that is not made of cells"
            left, right, bottom, top = cells.round().astype(int)
            assert 0 <= left < right <= floor_map.width and 0 <= bottom < top <= floor_map.height
            counts[bottom:top, left:right] += 1
    return counts
