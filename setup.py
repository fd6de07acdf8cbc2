"""Builds the package for pip and for colcon."""

import runpy
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

PACKAGE = "amr_task_allocator"
SHARED_FOLDERS = ("config", "launch", "maps", "rviz", "worlds")
PACKAGE_DATA = ("*.json", "*.html", "*.js", "*.css", "*.pyi", "*.sdf", "*.xml", "py.typed", "templates/*")
MANIFEST = ElementTree.parse("package.xml").getroot()
POLICIES = runpy.run_path(f"{PACKAGE}/policies/built_in.py")


def ros_wheels(distribution, rclpy_version, build_tools):
    """ROS 2 for a machine that has none, with what it takes to build nav2_msgs and tf2_msgs."""
    messages = ["diagnostic-msgs", "nav-msgs", "rosgraph-msgs", "sensor-msgs", "std-srvs", "visualization-msgs"]
    generators = ["rosidl-core-generators", "rosidl-default-generators"]
    ament = ["ament-cmake", "ament-cmake-include-directories", "ament-package"]
    return [
        f"ros-{distribution}-rclpy[fastrtps]=={rclpy_version}",
        *(f"ros-{distribution}-{name}" for name in messages + generators + ament + build_tools),
        *("catkin-pkg", "cmake>=3.20,<4", "ninja", "setuptools"),
    ]


def kernels():
    return [
        Extension(
            ".".join(source.with_suffix("").parts),
            sources=[str(source)],
            depends=[str(header) for header in sorted(source.parent.glob("*.h"))],
            # Fused multiply-add would make a seeded run differ from one CPU to the next.
            extra_compile_args=["-O3", "-ffp-contract=off"],
            libraries=["m"],
        )
        for source in sorted(Path(PACKAGE).rglob("_*.c"))
    ]


def data_files():
    shared = [
        (f"share/{PACKAGE}/{path.parent}", [str(path)])
        for folder in SHARED_FOLDERS
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts
    ]
    return [
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        # `ros2 run` and launch_ros look here, while amr-fleet itself belongs on the PATH.
        (f"lib/{PACKAGE}", [str(path) for path in sorted(Path("scripts/nodes").iterdir())]),
        *shared,
    ]


setup(
    name=PACKAGE,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": list(PACKAGE_DATA)},
    ext_modules=kernels(),
    data_files=data_files(),
    zip_safe=False,
    install_requires=["Jinja2>=3", "joblib", "matplotlib", "numpy>=1.21", "Pillow", "PyYAML", "scipy", "tqdm"],
    extras_require={
        "ros": ros_wheels(
            "jazzy",
            "7.1.6",
            ["ament-cmake-gmock", "ament-cmake-gtest", "ament-cmake-pytest", "ament-cmake-ros", "python-cmake-module"],
        ),
        "ros-kilted": ros_wheels("kilted", "9.1.2", ["ament-cmake-ros-core"]),
        "test": ["jsonschema", "pytest", "pytest-timeout", "selenium>=4"],
        "dev": ["mypy", "pytest-xdist", "ruff", "types-PyYAML", "types-tqdm"],
    },
    entry_points={
        "console_scripts": [f"amr-fleet = {PACKAGE}.cli.main:main"],
        POLICIES["GROUP"]: [f"{name} = {target}" for name, target in POLICIES["BUILT_IN"].items()],
    },
)
