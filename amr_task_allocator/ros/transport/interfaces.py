"""Builds interface-only nav2_msgs and tf2_msgs in a virtual environment that lacks the real packages.

An interface with the same name and fields has the same type on the wire, so these talk to a real Nav2.
"""

import fcntl
import importlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from amr_task_allocator.errors import JobFailed

_NAVIGATE_TO_POSE = """\
geometry_msgs/PoseStamped pose
string behavior_tree
---
{result}
---
geometry_msgs/PoseStamped current_pose
builtin_interfaces/Duration navigation_time
builtin_interfaces/Duration estimated_time_remaining
int16 number_of_recoveries
float32 distance_remaining
"""

_DOCKING = {
    "action/DockRobot.action": """\
bool use_dock_id true
string dock_id
geometry_msgs/PoseStamped dock_pose
string dock_type
float32 max_staging_time 1000.0
bool navigate_to_staging_pose true
---
bool success true
uint16 error_code
uint16 num_retries
string error_msg
---
uint16 state
builtin_interfaces/Duration docking_time
uint16 num_retries
""",
    "action/UndockRobot.action": """\
string dock_type
float32 max_undocking_time 30.0
---
bool success true
uint16 error_code
string error_msg
---
""",
}

_PACKAGE_XML = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.1</version>
  <description>The interfaces of {name} that amr_task_allocator uses</description>
  <maintainer email="nobody@example.invalid">amr_task_allocator</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

_CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
foreach(dependency ament_cmake rosidl_default_generators {dependencies})
  find_package(${{dependency}} REQUIRED)
endforeach()
rosidl_generate_interfaces({name} {files} DEPENDENCIES {dependencies})
# In the ROS wheels these targets name include folders that exist only where the wheels were built.
get_directory_property(python_targets IMPORTED_TARGETS)
list(FILTER python_targets INCLUDE REGEX "__rosidl_generator_py$")
set_property(TARGET ${{python_targets}} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
ament_package()
"""


def require_ros() -> None:
    """Make rclpy and every message that the package uses importable, or say in one message how to."""
    if not _installed("rclpy"):
        raise JobFailed(
            "this command needs ROS 2: source its setup.bash, or install this package with the extra [ros] "
            "(in a clone: pip install '.[ros]')"
        )
    if _installed("ros_wheels_bootstrapper"):
        os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
    if _missing():
        _build_missing()


def _installed(name: str) -> bool:
    spec = importlib.util.find_spec(name)
    return spec is not None and spec.origin is not None


def _missing() -> dict[str, dict[str, str]]:
    humble = os.environ.get("ROS_DISTRO") == "humble"
    result = "std_msgs/Empty result" if humble else "uint16 NONE=0\nuint16 error_code\nstring error_msg"
    docking = {} if humble else _DOCKING
    definitions = {
        "nav2_msgs": {"action/NavigateToPose.action": _NAVIGATE_TO_POSE.format(result=result)} | docking,
        "tf2_msgs": {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"},
    }
    return {name: files for name, files in definitions.items() if not _installed(name)}


def _build_missing() -> None:
    names = " and ".join(_missing())
    if sys.prefix == sys.base_prefix or not os.access(sys.prefix, os.W_OK):
        distribution = os.environ.get("ROS_DISTRO", "jazzy")
        packages = " ".join(f"ros-{distribution}-{name.replace('_', '-')}" for name in _missing())
        raise JobFailed(f"cannot find {names}: sudo apt install {packages}, or use a virtual environment of your own")
    if not shutil.which(os.environ.get("CXX", "c++").split()[0]):
        raise JobFailed(f"building {names} needs a C++ compiler: sudo apt install build-essential")
    with Path(sys.prefix, ".interfaces.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        importlib.invalidate_caches()
        if missing := _missing():  # unless another process built them while this one waited
            print(f"Building the interfaces of {names}, once (about a minute)", file=sys.stderr, flush=True)
            with ThreadPoolExecutor() as pool:
                list(pool.map(build_interface_package, missing, missing.values()))
    importlib.invalidate_caches()


def build_interface_package(name: str, files: Mapping[str, str], prefix: Path | None = None) -> None:
    """Generate a ROS package from interface definitions, given by path. By default it goes into this environment."""
    with tempfile.TemporaryDirectory(prefix=f"{name}-") as folder:
        source, build, staging = (Path(folder, part) for part in ("source", "build", "staging"))
        dependencies = "action_msgs builtin_interfaces geometry_msgs rcl_interfaces std_msgs".split()  # noqa: SIM905
        needed = [package for package in dependencies if any(f"{package}/" in text for text in files.values())]
        sources = {
            "package.xml": _PACKAGE_XML.format(name=name),
            "CMakeLists.txt": _CMAKE_LISTS.format(name=name, files=" ".join(files), dependencies=" ".join(needed)),
            **files,
        }
        for path, text in sources.items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text)
        _compile(name, source, build, staging)
        shutil.copytree(staging / "lib", Path(prefix or sys.prefix, "lib"), dirs_exist_ok=True)
        shutil.copytree(staging / "share", Path(prefix or sys.prefix, "share"), dirs_exist_ok=True)
        # The Python package comes last and in one move, so an interrupted build never looks installed.
        target = Path(prefix or sysconfig.get_path("platlib"), name)
        shutil.copytree(staging / "python" / name, target.with_suffix(".new"), dirs_exist_ok=True)
        target.with_suffix(".new").rename(target)


def _compile(name: str, source: Path, build: Path, staging: Path) -> None:
    search_path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    prefixes = os.environ.get("AMENT_PREFIX_PATH") or sys.prefix
    environment = {**os.environ, "PATH": search_path, "AMENT_PREFIX_PATH": prefixes}
    settings = {
        "BUILD_TESTING": "OFF",
        "CMAKE_C_FLAGS": "-O1 -DNDEBUG",
        "CMAKE_INSTALL_PREFIX": staging,
        "CMAKE_PREFIX_PATH": ";".join([*prefixes.split(os.pathsep), sys.prefix]),
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    generator = ["-G", "Ninja"] if shutil.which("ninja", path=search_path) else []
    configure = ["-S", str(source), "-B", str(build), *generator, *(f"-D{k}={v}" for k, v in settings.items())]
    if not shutil.which("cmake", path=search_path):
        raise JobFailed(f"building {name} needs CMake: sudo apt install cmake")
    for arguments in (configure, ["--build", str(build), "--target", "install"]):
        done = subprocess.run(
            ["cmake", *arguments], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
        )
        if done.returncode != 0:
            log = Path(sys.prefix, f"{name}-build.log")
            log.write_bytes(done.stdout)
            raise JobFailed(
                f"could not build {name}; the log is {log}. It takes the Debian packages build-essential and "
                "python3-dev. With ROS installed, install its own nav2-msgs and tf2-msgs packages instead."
            )


if __name__ == "__main__":
    try:
        require_ros()
    except JobFailed as error:
        sys.exit(f"run: {error}")
