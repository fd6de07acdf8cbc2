"""The architecture's import rules."""

import ast
from pathlib import Path

import pytest

import amr_task_allocator

PACKAGE = Path(amr_task_allocator.__file__).parent
# What each folder may import directly. It may also import whatever those may, and the base modules ("").
USES = {
    "": [],
    "grid": [],
    "site": ["grid"],
    "policies": [],
    "dispatch": ["site", "policies"],
    "journal": ["dispatch"],
    "protocol": ["dispatch"],
    "runtime": ["journal", "protocol"],
    "navigation": ["site"],
    "sim": ["runtime", "navigation"],
    "studies": ["sim"],
    "views": ["studies"],
    "ros": ["runtime", "navigation"],
    "ros/demo": ["ros", "sim"],
    "cli": ["views", "ros/demo"],
}
OUTSIDE_WORLD = {
    "asyncio",
    "concurrent",
    "multiprocessing",
    "os",
    "socket",
    "sqlite3",
    "subprocess",
    "threading",
    "time",
}


def imports(source, package):
    """Every module that the source imports, at any depth, as a list of name parts."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def layer_of(parts):
    return next((layer for layer in ("/".join(parts[1:3]), "/".join(parts[1:2])) if layer in USES), "")


def allowed(layer):
    return {"", layer}.union(*map(allowed, USES[layer]))


def is_ros(name):
    return name in {"rclpy", "launch", "launch_ros", "std_srvs"} or name.endswith(("_msgs", "_interfaces"))


def violations(source, package):
    layer = layer_of(package)
    for parts in imports(source, package):
        upside_down = parts[0] == PACKAGE.name and layer_of(parts) not in allowed(layer)
        stray_ros = is_ros(parts[0]) and not layer.startswith("ros")
        impure = parts[0] in OUTSIDE_WORLD and layer in {"policies", "dispatch"}
        if upside_down or stray_ros or impure:
            yield ".".join(parts)


def test_folders_import_by_the_table_only_ros_imports_ros_and_the_dispatcher_does_no_io():
    found = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for path in PACKAGE.rglob("*.py")
        if path not in (PACKAGE / "__main__.py", PACKAGE / "__init__.py")
        for name in violations(path.read_text(encoding="utf-8"), list(path.parent.relative_to(PACKAGE.parent).parts))
    ]
    assert found == []


@pytest.mark.parametrize(
    ("layer", "source"),
    [
        ("grid", "from amr_task_allocator.site.model import Site"),
        ("grid", "from amr_task_allocator import sim"),
        ("site", "def late():\n    from ..cli import output"),
        ("cli", "from nav_msgs.msg import Odometry"),
        ("dispatch", "import time"),
        ("policies", "from amr_task_allocator.site.model import Site"),
        ("navigation", "from amr_task_allocator.dispatch import events"),
        ("ros/navigator", "from amr_task_allocator.sim.engine import simulate"),
        ("ros/node", "from amr_task_allocator.ros.demo import runner"),
    ],
)
def test_a_planted_violation_is_found(layer, source):
    assert len(list(violations(source, [PACKAGE.name, *layer.split("/")]))) == 1


def test_every_folder_of_code_is_a_known_layer():
    folders = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.glob("*/**/*.py")}
    assert folders - {"schemas"} == {layer.partition("/")[0] for layer in USES if layer}
