"""The carrier: a round differential-drive robot with a bag tray and a lidar, sized to the site's robot."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

from amr_task_allocator.site.carrier import ACCELERATION_MPS2, BASE_FRAME, SCAN_FRAME, TURN_ACCELERATION_RADPS2, Carrier
from amr_task_allocator.site.model import RobotEntry
from amr_task_allocator.views.world.sdf import (
    box,
    collision,
    cylinder,
    element,
    pose,
    sphere,
    system,
    typed,
    visual,
)

_BODY_KG_PER_M3 = 400.0
_WHEEL_KG_PER_M3 = 1000.0
_ORANGE = (1.0, 0.45, 0.05)
_BLACK = (0.06, 0.06, 0.07)
_STEEL = (0.85, 0.87, 0.9)
_LAMP = (0.3, 0.9, 1.0)


def robot_model(name: str, robot: RobotEntry, carrier: Carrier) -> Element:
    """A model whose Gazebo topics are /<robot>/{cmd_vel,odom,tf,scan,true_odom}, whatever their names in ROS."""
    topics = f"/{robot.name}"
    limits = {
        "linear_velocity": carrier.model.speed_mps,
        "angular_velocity": carrier.model.turn_rate_radps,
        "linear_acceleration": ACCELERATION_MPS2,
        "angular_acceleration": TURN_ACCELERATION_RADPS2,
    }
    drive = system(
        "diff-drive",
        left_joint="left_wheel_joint",
        right_joint="right_wheel_joint",
        wheel_separation=carrier.track_m,
        wheel_radius=carrier.wheel_radius_m,
        topic=f"{topics}/cmd_vel",
        odom_topic=f"{topics}/odom",
        tf_topic=f"{topics}/tf",
        frame_id=robot.links.odom_frame,
        child_frame_id=BASE_FRAME,
        odom_publish_frequency=25,
        **{f"{end}_{key}": sign * value for key, value in limits.items() for end, sign in (("max", 1), ("min", -1))},
    )
    true_pose = system(
        "odometry-publisher",
        odom_topic=f"{topics}/true_odom",
        odom_frame=robot.links.map_frame,
        robot_base_frame=BASE_FRAME,
        odom_publish_frequency=25,
    )
    return element(
        "model",
        pose(robot.start.x, robot.start.y, yaw=robot.start.yaw),
        _body(carrier, f"{topics}/scan"),
        *_wheel("left", carrier, carrier.track_m / 2),
        *_wheel("right", carrier, -carrier.track_m / 2),
        drive,
        true_pose,
        name=name,
    )


def _body(carrier: Carrier, scan_topic: str) -> Element:
    radius_m, top_m = carrier.body_radius_m, carrier.height_m
    underside_m = carrier.wheel_radius_m / 2
    shell_m, middle_m = top_m - underside_m, (top_m + underside_m) / 2
    mass_kg = _BODY_KG_PER_M3 * math.pi * radius_m**2 * shell_m
    tipping = mass_kg * (3 * radius_m**2 + shell_m**2) / 12
    # The weight sits low and behind the axle, so the robot stands on both wheels and the rear caster.
    # The front caster is just off the floor, where it stops a tip but takes no grip from the wheels.
    inertial = _inertial(pose(-0.16 * radius_m, 0, 0.4 * top_m), mass_kg, (tipping, tipping, mass_kg * radius_m**2 / 2))
    casters = [
        collision(f"{end}_caster", pose(x * radius_m, 0, underside_m * lift), sphere(underside_m), friction=0.0)
        for end, x, lift in (("rear", -0.75, 1.0), ("front", 0.75, 1.05))
    ]
    length_m, width_m, lip_m = 1.5 * radius_m, 1.15 * radius_m, 0.07 * radius_m
    tray = [visual("tray", pose(z=top_m + lip_m / 2), box(length_m, width_m, lip_m), _BLACK)]
    for side, sign in (("left", 1), ("right", -1)):
        at = pose(0, sign * width_m / 2, top_m + 1.5 * lip_m)
        tray.append(visual(f"tray_{side}_lip", at, box(length_m, lip_m, 3 * lip_m), _STEEL))
    return element(
        "link",
        inertial,
        collision("shell", pose(z=middle_m), cylinder(radius_m, shell_m)),
        *casters,
        visual("shell_visual", pose(z=middle_m), cylinder(0.99 * radius_m, shell_m), _ORANGE),
        visual("lidar_window", pose(z=carrier.lidar_height_m), cylinder(radius_m, 0.12 * top_m), _BLACK),
        visual("lamp", pose(0.86 * radius_m, 0, top_m), box(0.14 * radius_m, 0.5 * radius_m, 2 * lip_m), _LAMP),
        *tray,
        _lidar(carrier, scan_topic),
        name=BASE_FRAME,
    )


def _lidar(carrier: Carrier, topic: str) -> Element:
    """The lidar sits inside the shell and measures from just outside it, so it sees all round, other robots too."""
    sweep = element("horizontal", samples=360, resolution=1, min_angle=-math.pi, max_angle=math.radians(179))
    reach = element("range", min=1.05 * carrier.body_radius_m, max=carrier.lidar_range_m, resolution=0.01)
    sensor = element(
        "sensor",
        pose(z=carrier.lidar_height_m),
        element("lidar", element("scan", sweep), reach),
        name="lidar",
        topic=topic,
        gz_frame_id=SCAN_FRAME,
        update_rate=10,
    )
    return typed(sensor, "gpu_lidar")


def _wheel(side: str, carrier: Carrier, left_m: float) -> tuple[Element, Element]:
    radius_m = carrier.wheel_radius_m
    mass_kg = _WHEEL_KG_PER_M3 * 4 / 3 * math.pi * radius_m**3
    spinning = 0.4 * mass_kg * radius_m**2
    link = element(
        "link",
        pose(0, left_m, radius_m),
        _inertial(pose(), mass_kg, (spinning, spinning, spinning)),
        # A sphere meets the floor at one point, so the robot turns about its true track width.
        collision("tyre", pose(), sphere(radius_m), friction=1.5),
        visual("tyre_visual", pose(roll=math.pi / 2), cylinder(radius_m, 0.6 * radius_m), _BLACK),
        name=f"{side}_wheel",
    )
    axis = element("axis", xyz=(0, 1, 0))
    joint = element("joint", axis, name=f"{side}_wheel_joint", parent=BASE_FRAME, child=f"{side}_wheel")
    return link, typed(joint, "revolute")


def _inertial(at: Element, mass_kg: float, moments: tuple[float, float, float]) -> Element:
    ixx, iyy, izz = moments
    return element("inertial", at, element("inertia", ixx=ixx, ixy=0, ixz=0, iyy=iyy, iyz=0, izz=izz), mass=mass_kg)
