import json
import math
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from amr_task_allocator.cli.main import main
from amr_task_allocator.grid.floor import Floor
from amr_task_allocator.grid.map_file import load_map
from amr_task_allocator.grid.occupancy import OCCUPIED, OccupancyMap
from amr_task_allocator.resources import share_path
from amr_task_allocator.site.carrier import Carrier
from amr_task_allocator.site.model import Pose, RobotModel, SpotKind
from amr_task_allocator.views.world.export import world_sdf
from support.sdf import fixed_boxes, mistakes, models, numbers, slice_at
from support.sites import CONFIG, random_site, shipped_site, site_from_ascii

SHIPPED = sorted(share_path("worlds").glob("*.sdf"))
AWKWARD_NAMES = [
    '<plugin filename="x"/>',
    "a&b'",
    "]]><!--",
    "a::b",
    "a/b",
    "world",
    "__model__",
    "walls",
    "r1",
    "Zürich 1",
]


def small_world():
    return share_path("worlds/small.sdf").read_text()


def awkward_site():
    site = site_from_ascii("#" * 13 + "\n#" + "C" * len(AWKWARD_NAMES) + "R#\n" + "#" * 13)
    spots = zip(AWKWARD_NAMES, site.counters.values(), strict=True)
    return replace(site, spots={name: replace(spot, name=name) for name, spot in spots})


def assert_agrees_with_map(world, site):
    """A lidar sees the visuals, and a robot meets the collisions: both must be the map's walls, each cell once."""
    walls = site.floor.map.cells == OCCUPIED
    carrier = Carrier(site.robot)
    assert np.array_equal(slice_at(world, "visual", carrier.lidar_height_m, site.floor.map), walls)
    for height_m in (0.01, carrier.height_m):
        assert np.array_equal(slice_at(world, "collision", height_m, site.floor.map), walls)


@pytest.fixture(scope="module")
def parser_errors(tmp_path_factory):
    """What the real SDFormat parser, at its strictest, holds against a world."""
    listed = shutil.which("pkg-config") and subprocess.check_output(["pkg-config", "--list-all"], text=True)
    libraries = [line.split()[0] for line in (listed or "").splitlines() if line.startswith("sdformat")]
    if not libraries or not shutil.which("g++"):
        pytest.skip("needs the Debian packages libsdformat-dev, sdformat-sdf, pkg-config and g++")
    folder = tmp_path_factory.mktemp("sdformat")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", max(libraries)], text=True).split()
    source = Path(__file__).parents[2] / "support/sdf_parse.cc"
    subprocess.run(["g++", "-std=c++17", source, *flags, "-o", folder / "parse"], check=True)

    def errors(world):
        # The parser passes a version that it does not know without reading it.
        assert ElementTree.fromstring(world).get("version") == "1.9"
        # Gazebo's own addition to SDF, at which the strict parser would stop.
        world = world.replace("<gz_frame_id>base_scan</gz_frame_id>", "")
        (folder / "site.sdf").write_text(world, encoding="utf-8")
        done = subprocess.run(["./parse", "site.sdf"], cwd=folder, capture_output=True, text=True, check=True)
        *lines, last = filter(None, done.stdout.splitlines())
        assert last == "site.sdf: read"
        return lines

    return errors


def test_the_island_and_the_small_site_are_shipped():
    assert [path.stem for path in SHIPPED] == ["island", "small"]


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_world_is_current_sound_and_the_same_as_its_map(path, parser_errors):
    world, site = path.read_text(), shipped_site(path.stem)
    is_current = world == world_sdf(site)
    assert is_current, f"run: amr-fleet world config/{path.stem}.yaml --out worlds/{path.name}"
    assert_agrees_with_map(world, site)
    assert mistakes(world) == []
    assert parser_errors(world) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("<child>left_wheel<", "<child>lft_wheel<"), ('name="C02"', 'name="C01"'), ("<static>true</static>", "<statik/>")],
)
def test_the_parser_finds_planted_mistakes(parser_errors, right, wrong):
    [culprit] = re.findall("lft_wheel|C01|statik", wrong)
    assert culprit in " ".join(parser_errors(small_world().replace(right, wrong, 1)))


@pytest.mark.parametrize(
    ("path", "attribute", "wrong", "complaint"),
    [
        (".//mass", None, "0", "impossible mass"),
        (".//box/size", None, "1 -1 1", "has the size"),
        (".//model/plugin", "filename", "gz-sim-diffdrive-system", "no plugin file"),
        (".//left_joint", None, "left_wheel", "no joint"),
    ],
)
def test_the_four_mistakes_that_the_parser_misses_are_found(path, attribute, wrong, complaint):
    root = ElementTree.fromstring(small_world())
    if attribute:
        root.find(path).set(attribute, wrong)
    else:
        root.find(path).text = wrong
    [found] = mistakes(ElementTree.tostring(root))
    assert complaint in found


def test_nothing_is_fetched():
    assert not [
        word for word in ("<uri", "<include", "<mesh", "<script", "://") if word in world_sdf(shipped_site("shift"))
    ]


def test_each_station_has_its_hardware_on_the_block_that_the_map_shows():
    site = shipped_site("shift")
    world = world_sdf(site)
    parts = {
        SpotKind.COUNTER: ({"desk", "belt"}, 2.0 * 1.2),
        SpotKind.LANE: ({"hood", "belt"}, 1.2 * 2.4),
        SpotKind.PORT: ({"chute"}, 2.4 * 1.4),
        SpotKind.INSPECTION: ({"table"}, 1.6 * 1.4),
        SpotKind.CHARGER: ({"cabinet"}, 0.6 * 0.3),
        SpotKind.PARKING: ({"left_line"}, 0),
    }
    by_name, solids = models(world), list(fixed_boxes(world, "collision"))
    for kind, (visuals, area_m2) in parts.items():
        assert site.of_kind(kind)
        for name, spot in site.of_kind(kind).items():
            assert numbers(by_name[name], "pose")[:2] == pytest.approx(spot.pose[:2])
            assert visuals <= {visual.get("name") for visual in by_name[name].iter("visual")}
            areas = [(right - left) * (top - bottom) for model, left, right, bottom, top, *_ in solids if model == name]
            assert sum(areas) == pytest.approx(area_m2)


@pytest.mark.parametrize("seed", range(12))
def test_any_site_gives_a_sound_world_that_agrees_with_its_map(seed):
    rng = np.random.default_rng(seed)
    site = random_site(seed, inspection=seed % 2, chargers=seed % 3)
    cells = site.floor.map.cells.copy()
    cells[rng.random(cells.shape) < 0.002] = OCCUPIED
    cells[rng.random(cells.shape) < 0.002] = -1
    east_m, north_m = (500_000.05, 4_000_000.0) if seed == 0 else rng.uniform(-50, 50, 2).tolist()
    spots = {
        name: replace(spot, pose=Pose(spot.pose.x + east_m, spot.pose.y + north_m, spot.pose.yaw + rng.normal(0, 0.4)))
        for name, spot in site.spots.items()
    }
    floor = Floor(OccupancyMap(cells, site.floor.map.resolution_m, (east_m, north_m)), site.robot.radius_m)
    site = replace(site, floor=floor, spots=spots)
    world = world_sdf(site)
    assert_agrees_with_map(world, site)
    assert mistakes(world) == []


def test_a_surveyed_map_becomes_a_world(reference_data):
    [path] = reference_data.rglob("*warehouse.yaml")
    site = replace(site_from_ascii("R"), floor=Floor(load_map(path), 0.3))
    assert_agrees_with_map(world_sdf(site), site)


def test_a_station_with_nothing_on_the_map_gets_a_sign_and_no_obstacle(parser_errors):
    site = site_from_ascii("....\n.C..\n...R")
    world = world_sdf(site)
    assert "hanging_sign" in {visual.get("name") for visual in models(world)["C1"].iter("visual")}
    assert not list(fixed_boxes(world, "collision"))
    assert parser_errors(world) == []


def test_names_stay_text(parser_errors):
    world = world_sdf(awkward_site())
    assert set(models(world)) == {
        *('<plugin filename="x"_>', "a&b'", "]]><!--", "a__b", "a_b", "world_2", "model__model__", "Zürich 1"),
        *("walls", "r1_2", "r1", "floor", "walls_2"),
    }
    assert mistakes(world) == []
    assert parser_errors(world) == []


@pytest.mark.parametrize("radius_m", [0.0, 0.1, 0.35, 2.0])
def test_the_robot_fits_its_radius_and_stands_firm_at_any_size(radius_m):
    site = replace(site_from_ascii("R"), robot=RobotModel(radius_m, 1.3, 1.7))
    world = world_sdf(site)
    assert mistakes(world) == []
    robot = models(world)["r1"]
    feet = {}
    for link in robot.iter("link"):
        for part in link.iter("collision"):
            x, y, z = np.add(numbers(link, "pose"), numbers(part, "pose"))[:3]
            [size_m] = numbers(part, "geometry/*/radius")
            assert math.hypot(x, y) + size_m <= max(radius_m, 0.05) + 1e-9
            if part.find("geometry/sphere") is not None and abs(z - size_m) < 1e-6:
                feet[f"{link.get('name')} {part.get('name')}"] = x, y
    assert set(feet) == {"left_wheel tyre", "right_wheel tyre", "base_link rear_caster"}
    assert feet["base_link rear_caster"][0] < numbers(robot, "link/inertial/pose")[0] < feet["left_wheel tyre"][0]
    drive = robot.find("plugin")
    assert numbers(drive, "wheel_separation") == pytest.approx([2 * feet["left_wheel tyre"][1]])
    assert numbers(drive, "wheel_radius") == numbers(robot, "link[@name='left_wheel']/collision/geometry/*/radius")
    assert numbers(drive, "max_linear_velocity") + numbers(drive, "min_angular_velocity") == [1.3, -1.7]
    assert numbers(robot, ".//lidar/range/min")[0] > numbers(robot, ".//cylinder/radius")[0]


def test_without_lidars_the_server_needs_no_renderer():
    assert "gz-sim-sensors-system" in small_world()
    assert "gz-sim-sensors-system" not in world_sdf(shipped_site("small"), lidars=False)


def test_the_command_writes_the_world_for_the_fleet_asked_for(tmp_path, capsys):
    out = tmp_path / "new folder/hall.sdf"
    for robots in (4, 2):
        assert main(["world", str(CONFIG / "small.yaml"), "--out", str(out), "--robots", str(robots), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["robots"] == robots
        assert sum(name.startswith("amr") for name in models(out.read_text())) == robots


def test_the_command_overwrites_nothing_but_a_world(tmp_path, capsys):
    notes = tmp_path / "site.yaml"
    notes.write_text("map: hall.yaml\n")
    for out in (notes, tmp_path):
        assert main(["world", str(CONFIG / "small.yaml"), "--out", str(out)]) == 2
        assert str(out) in capsys.readouterr().err
    assert notes.read_text() == "map: hall.yaml\n"
