import json
import math

import numpy as np
import pytest
from PIL import Image

from amr_task_allocator.cli.main import main
from amr_task_allocator.grid.map_file import save_map
from support.grids import drawn_map

BELOW_THE_WALL = ["--from", "-0.5", "0.5", "--to", "3.5", "0.5"]


@pytest.fixture
def hall(tmp_path):
    save_map(drawn_map("..... ..?.. ..#.. ..#..", 1.0, (-1.0, 0.0)), tmp_path / "hall.yaml")
    return tmp_path / "hall.yaml"


def run(capsys, *words):
    status = main([*map(str, words), "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out), err


def test_map_counts_cells(capsys, hall):
    status, data, _ = run(capsys, "map", hall)
    expected = {"width": 5, "height": 4, "resolution": 1.0, "free": 17, "occupied": 2, "unknown": 1}
    assert status == 0 and data.items() >= expected.items()
    assert main(["map", str(hall)]) == 0 and "5 x 4 cells of 1 m" in capsys.readouterr().out


def test_warnings_go_to_standard_error(capsys, hall):
    hall.write_text(hall.read_text().replace("0.196", "0.25"))
    for words in (["map", hall], ["route", hall, *BELOW_THE_WALL]):
        status, data, err = run(capsys, *words)
        assert status == 0 and "unexplored space" in err and len(data["warnings"]) == 1


@pytest.mark.parametrize(("options", "length_m"), [([], 6), (["--allow-unknown"], 4), (["--radius", "0.9"], 6)])
def test_route_goes_round_the_wall(capsys, hall, options, length_m):
    status, data, _ = run(capsys, "route", hall, *BELOW_THE_WALL, *options)
    assert (status, data["straight_line_m"]) == (0, 4)
    assert data["length_m"] == pytest.approx(length_m + 2 * math.sqrt(2))
    assert (data["corners"][0], data["corners"][-1]) == ([-0.5, 0.5], [3.5, 0.5])


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        (["--to", "1.5", "0.5"], 1, "no route: --to 1.5 0.5 is in a wall"),
        (["--from", "0.5", "0.5", "--radius", "1"], 1, "--from 0.5 0.5 is within the robot's radius"),
        (["--to", "9", "0.5"], 2, "--to 9 0.5 is off the map, which spans x -1 to 4"),
        (["--to", "nan", "0.5"], 2, "off the map"),
        (["--radius", "-1"], 2, "--radius must be 0 or more"),
        (["--png", "/no/such/folder/route.png"], 2, "cannot be written"),
    ],
)
def test_route_says_what_is_wrong(capsys, hall, options, status, message):
    found, _, err = run(capsys, "route", hall, *BELOW_THE_WALL, *options)
    assert found == status and message in err


def test_the_picture_never_replaces_the_maps_own_image(capsys, hall):
    before = hall.with_suffix(".pgm").read_bytes()
    status, _, err = run(capsys, "route", hall, *BELOW_THE_WALL, "--png", hall.with_suffix(".pgm"))
    assert status == 2 and "would overwrite" in err and hall.with_suffix(".pgm").read_bytes() == before


def test_the_picture_shows_the_route_or_what_blocks_it(capsys, hall, tmp_path):
    def pixels_of(colour):
        return (np.asarray(Image.open(picture).convert("RGB")) == colour).all(axis=2).sum()

    picture, route_blue, keepout_orange = tmp_path / "route.png", (0x0B, 0x62, 0xC4), (0xF2, 0xC7, 0xA0)
    assert run(capsys, "route", hall, *BELOW_THE_WALL, "--png", picture)[0] == 0
    assert pixels_of(route_blue) > 2000
    save_map(drawn_map("#", 1.0, (1.0, 3.0)), mask := tmp_path / "mask.yaml")
    status, _, err = run(capsys, "route", hall, *BELOW_THE_WALL, "--png", picture, "--keepout", mask)
    assert status == 1 and "nothing joins the two points" in err
    assert pixels_of(route_blue) == 0 and pixels_of(keepout_orange) > 20_000
