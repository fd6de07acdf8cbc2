import random
import struct
import tracemalloc
import zlib
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.map_file import load_map, save_map
from amr_task_allocator.grid.occupancy import OccupancyMap
from support.grids import random_map
from support.spellings import damaged, put

GREYS = np.array([[0, 205, 254], [254, 254, 0]], np.uint8)
CELLS = [[0, 0, 100], [100, -1, 0]]
KEYS = {
    "image": "floor.png",
    "resolution": "0.05",
    "origin": "[-1.5, 2.25, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}


@pytest.fixture
def write(tmp_path):
    """Writes a map. A key given as None is left out."""

    def write(picture=GREYS, **changes):
        keys = {**KEYS, **changes}
        if isinstance(picture, bytes):
            (tmp_path / keys["image"]).write_bytes(picture)
        elif picture is not None:
            image = picture if isinstance(picture, Image.Image) else Image.fromarray(np.array(picture, np.uint8))
            image.save(tmp_path / (keys["image"] or "floor.png"))
        path = tmp_path / "floor.yaml"
        path.write_text("".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None))
        return path

    return write


def cells_of(path):
    return load_map(path).cells.tolist()


@pytest.mark.parametrize(
    ("name", "free", "occupied", "unknown"),
    [
        ("nav2_depot_jazzy/depot.yaml", 179481, 5947, 0),
        ("nav2_depot_keepout/depot_keepout.yaml", 154215, 31213, 0),
        ("nav2_depot_speed/depot_speed.yaml", 123746, 3735, 0),
        ("nav2_warehouse/warehouse.yaml", 1422292, 30951, 230801),
        ("nav2_warehouse_keepout/warehouse_keepout.yaml", 1388265, 66742, 229037),
        ("nav2_tb3_sandbox/tb3_sandbox.yaml", 7903, 870, 138683),
        ("nav2_testmap/testmap.yaml", 71, 29, 0),
        ("aws_small_warehouse_005/map.yaml", 93698, 3673, 23607),
        ("aws_hospital/hospital.yaml", 591148, 26936, 0),
        ("elsabot_downstairs/downstairs.yaml", 73239, 2544, 3681),
        ("tuw_ascii_p2/map.yaml", 20090, 11860, 218050),
        ("mit_stata_rotated/stata_basement.yaml", 310278, 18384, 1920338),
    ],
)
def test_real_maps_give_their_cell_counts(reference_data, name, free, occupied, unknown):
    floor_map = load_map(reference_data / "maps" / name)
    assert (floor_map.count(0), floor_map.count(100), floor_map.count(-1)) == (free, occupied, unknown)
    assert floor_map.cells.size - free - occupied - unknown == (57947 if "speed" in name else 0)


@pytest.mark.parametrize("suffix", ["pgm", "png", "bmp"])
def test_nav2s_test_map_is_the_same_in_each_format(reference_data, write, suffix):
    folder = reference_data / "maps" / "nav2_testmap"
    assert cells_of(write(None, image=folder / f"testmap.{suffix}")) == cells_of(folder / "testmap.yaml")


def test_the_top_row_of_the_image_has_the_highest_y(write):
    floor_map = load_map(write())
    assert (floor_map.cells.tolist(), floor_map.cells.dtype) == (CELLS, np.int8)
    assert (floor_map.resolution_m, floor_map.origin_m, floor_map.warnings) == (0.05, (-1.5, 2.25), ())


@pytest.mark.parametrize(
    ("suffix", "mode"),
    [
        *[("png", mode) for mode in ("L", "LA", "P", "RGB", "RGBA")],
        *[(suffix, mode) for suffix in ("bmp", "tiff", "tga") for mode in ("L", "P", "RGB")],
        ("pgm", "L"),
        ("pgm", "RGB"),
        ("gif", "L"),
    ],
)
def test_image_formats(write, suffix, mode):
    assert cells_of(write(Image.fromarray(GREYS).convert(mode), image=f"floor.{suffix}")) == CELLS


@pytest.mark.parametrize(
    ("suffix", "mode"), [("jpg", "L"), ("jpg", "CMYK"), ("webp", "RGB"), ("png", "1"), ("pbm", "1")]
)
def test_lossy_and_one_bit_formats(write, suffix, mode):
    greys = np.kron([[0, 255]], np.ones((8, 8))).astype(np.uint8)
    assert cells_of(write(Image.fromarray(greys).convert(mode), image=f"floor.{suffix}")) == [[100] * 8 + [0] * 8] * 8


@pytest.mark.parametrize(
    "content",
    [
        b"P2\r\n# by hand\r\n3 2\r\n255\r\n0 205 254\r\n254 254 0\r\n",
        b"P2 3 2 15 0 12 15 15 15 0",
        b"P5\n# CREATOR: an editor\n3 2\n# more\n255\n" + GREYS.tobytes(),
        b"P5 3 2 100\n" + bytes([0, 80, 100, 100, 100, 0]),
        b"P5 3 2 65535\n" + (GREYS.astype(int) * 257).astype(">u2").tobytes(),
        b"P5 3 2 1020\n" + (GREYS.astype(int) * 4).astype(">u2").tobytes(),
    ],
    ids=["ascii", "ascii to 15", "comments", "to 100", "16 bits", "10 bits"],
)
def test_kinds_of_pgm(write, content):
    assert cells_of(write(content, image="floor.pgm")) == CELLS


def test_a_pgm_gives_the_same_cells_as_a_png_however_it_is_spaced(write):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        greys = rng.integers(0, 101, rng.integers(1, 9, 2)).astype(np.uint8)
        gaps = rng.choice([" ", "\n", "\r\n", "\t ", " # 12 #\n", "\n#\r"], 3)
        header = f"{gaps[0]}{greys.shape[1]}{gaps[1]}{greys.shape[0]}{gaps[2]}255\n".encode()
        in_words = "".join(f"{grey}{rng.choice(gaps)}" for grey in greys.flat).encode()
        expected = cells_of(write(greys, mode="raw"))
        for content in (b"P5" + header + greys.tobytes(), b"P2" + header + in_words):
            assert cells_of(write(content, image="floor.pgm", mode="raw")) == expected, seed


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"P2 2 2 255 0 0 0", "holds 3 of its 4 pixels"),
        (b"P2 1 1 255 \n\n", "holds 0 of its 1 pixels"),
        (b"P5 2 1 65535 abc", "holds 1 of its 2 pixels"),
        (b"P2 2 1 255 0 256", "above 255"),
        (b"P2 2 1 255 0 " + b"9" * 30, "above 255"),
        (b"P2 2 1 255 0 -1", "not a whole number"),
        (b"P5 0 1 255 ", "0 x 1 pixels"),
        (b"P5 1 1 0 a", "0 for white"),
        (b"P5 " + b"# " * 30_000, "header lacks"),
    ],
    ids=range(9),
)
def test_what_is_wrong_with_a_pgm_is_named(write, content, cause):
    with pytest.raises(InputError, match=f"floor.pgm: the image is damaged.*{cause}"):
        load_map(write(content, image="floor.pgm"))


@pytest.mark.parametrize("suffix", ["png", "tiff"])
def test_16_bits_are_scaled_not_clipped(write, suffix):
    assert cells_of(write(Image.fromarray(GREYS.astype(np.uint16) * 257), image=f"floor.{suffix}")) == CELLS


def test_colours_are_weighted_as_the_eye_sees_them(write):
    assert cells_of(write([[[255, 0, 0], [0, 100, 0], [0, 0, 255]]], mode="raw")) == [[76, 59, 29]]


@pytest.mark.parametrize(("mode", "cells"), [("trinary", [100, -1, -1]), ("scale", [100, -1, -1]), ("raw", [0, 0, 0])])
def test_a_pixel_that_is_not_opaque_is_unknown(write, mode, cells):
    assert cells_of(write([[[0, 0, 0, 255], [0, 0, 0, 254], [0, 0, 0, 0]]], mode=mode)) == [cells]


@pytest.mark.parametrize("mode", ["L", "P"])
def test_a_transparent_colour_is_unknown(write, mode):
    image = Image.fromarray(GREYS).convert(mode)
    image.info["transparency"] = 254
    assert cells_of(write(image)) == [[-1, -1, 100], [100, -1, -1]]


def test_a_grey_on_a_threshold_takes_its_side_and_free_wins(write):
    assert cells_of(write([[0, 1, 254, 255]], free_thresh=0, occupied_thresh=1)) == [[100, -1, -1, 0]]
    crossed = load_map(write([[0, 128, 255]], free_thresh=0.9, occupied_thresh=0.1))
    assert crossed.cells.tolist() == [[100, 0, 0]] and "walls may be missing" in crossed.warnings[0]


def test_every_grey_follows_the_rules_for_any_settings(write):
    write([range(256)])
    for seed in range(60):
        rng = random.Random(seed)
        mode, negate = rng.choice(["trinary", "scale", "raw"]), rng.choice([0, 1])
        free, occupied = sorted(Fraction(rng.randrange(1, 1009), 1009) for _ in range(2))
        cells = cells_of(
            write(None, mode=mode, negate=negate, free_thresh=float(free), occupied_thresh=float(occupied))
        )
        for grey, cell in enumerate(cells[0]):
            darkness = Fraction(grey if negate else 255 - grey, 255)
            if mode == "raw":
                assert cell == (grey if grey <= 100 else -1), seed
            elif not free < darkness < occupied:
                assert cell == (0 if darkness <= free else 100), seed
            elif mode == "scale":
                assert abs(cell - 100 * (darkness - free) / (occupied - free)) < 0.501, seed
            else:
                assert cell == -1, seed


def test_grey_205_with_a_free_threshold_of_a_quarter_is_free_with_a_warning(write):
    floor_map = load_map(write(free_thresh=0.25))
    assert floor_map.cells.tolist() == [[0, 0, 100], [100, 0, 0]]
    [warning] = floor_map.warnings
    assert "floor.yaml:6" in warning and "unexplored space is now passable" in warning
    assert load_map(write([[0, 254]], free_thresh=0.25)).warnings == ()


def test_the_origins_yaw_is_ignored_with_a_warning(write):
    floor_map = load_map(write(origin="[-1.5, 2.25, 1.57]"))
    assert (floor_map.cells.tolist(), floor_map.origin_m) == (CELLS, (-1.5, 2.25))
    [warning] = floor_map.warnings
    assert "floor.yaml:3" in warning and "yaw of 1.57 rad is ignored" in warning


@pytest.mark.parametrize("gone", ["/no/such/folder/floor.png", r"C:\maps\floor.png", "~/maps/floor.png"])
def test_an_image_that_has_moved_is_looked_for_beside_the_yaml(write, gone):
    write()
    floor_map = load_map(write(None, image=gone))
    assert floor_map.cells.tolist() == CELLS and "'floor.png' beside this file is used" in floor_map.warnings[0]


def test_other_keys_are_ignored_but_a_misspelt_mode_is_remarked(write):
    assert load_map(write(author="us")).warnings == ()
    assert "did you mean 'mode'" in load_map(write(mdoe="scale")).warnings[0]


@pytest.mark.parametrize(("negate", "cell"), [("1", 0), ("2", 0), ("True", 0), ("yes", 0), ("0.0", 100), ("off", 100)])
def test_spellings_of_negate(write, negate, cell):
    assert cells_of(write([[0]], negate=negate)) == [[cell]]


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
def test_the_way_the_yaml_is_written_makes_no_difference(write):
    write(image="Fläche 1.png")
    for seed in range(60):
        rng = random.Random(seed)
        keys = {**KEYS, "image": "Fläche 1.png", "mode": rng.choice(["trinary", "Trinary", '"TRINARY"'])}
        if rng.random() < 0.5:
            keys |= {"resolution": "0,05", "origin": "[-1,5; 2,25; 0]", "free_thresh": "0,196"}
        lines = [
            rng.choice([str.lower, str.upper, str.title])(key) + rng.choice([": ", " :  ", ":\t"]) + value
            for key, value in keys.items()
        ]
        lines = [line + rng.choice(["", "  ", " # note"]) for line in lines] + ["", "# saved by hand"]
        rng.shuffle(lines)
        path = write(None)
        path.write_bytes(rng.choice(["\n", "\r\n"]).join(lines).encode(rng.choice(["utf-8-sig", "utf-16", "cp1252"])))
        floor_map = load_map(path)
        assert (floor_map.cells.tolist(), floor_map.resolution_m, floor_map.origin_m) == (CELLS, 0.05, (-1.5, 2.25)), (
            seed
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"negate": None, "origin": None}, "1: a Nav2 map needs 'origin', 'negate'"),
        ({"resolution": None, "resolutoin": 0.05}, "6: 'resolutoin' .* did you mean 'resolution'"),
        ({"resolution": 0}, "2: 'resolution' is metres a cell"),
        ({"resolution": -0.05}, "2: 'resolution' is metres a cell"),
        ({"resolution": ".nan"}, "2: 'resolution' must be a number"),
        ({"origin": "[1, 2]"}, "3: .* has 2 numbers"),
        ({"origin": "[1,5,2,5,0]"}, "3: .*decimal"),
        ({"origin": "[1,5, 2]"}, "3: .*decimal"),
        ({"negate": "maybe"}, "4: 'negate' must be true or false"),
        ({"negate": "[0]"}, "4: 'negate' must be true or false"),
        ({"mode": "scaled"}, "7: .* did you mean 'scale'"),
        ({"Resolution": 0.1}, "7: .* is repeated"),
        ({"image": ""}, "1: 'image' must be text"),
        ({"image": "Floor.png"}, "1: the image .* does not exist; did you mean 'floor.png'"),
        ({"image": "other/floor.png"}, "1: the image .* does not exist"),
        ({"image": '"a\\0b"'}, "1: the image .* does not exist"),
        ({"image": "x" * 5000}, "1: the image .* does not exist"),
        ({"image": "."}, "1: the image .* is not a file"),
        ({"image": None, "map": "hall.yaml"}, "6: this looks like a site file"),
    ],
)
def test_a_mistake_is_named_with_its_line(write, changes, message):
    write()
    with pytest.raises(InputError, match=f"floor.yaml:{message}"):
        load_map(write(None, **changes))


def test_an_image_given_in_place_of_its_yaml_is_recognised(write):
    with pytest.raises(InputError, match="give the map's YAML"):
        load_map(write().with_suffix(".png"))


def png_header(side):
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n\0\0\0\x0d" + header + struct.pack(">I", zlib.crc32(header)) + b"\0\0\0\0IDAT"


@pytest.mark.parametrize("content", [b"P5 9000 9000 255\n", png_header(10_000), png_header(2_000_000_000)], ids=len)
def test_too_many_cells_are_refused_before_memory_is_spent(write, content):
    load_map(write())
    path = write(content)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="over the limit of 64,000,000 cells"):
            load_map(path)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", ["pgm", "png", "bmp", "gif", "jpg", "tiff", "tga", "webp"])
def test_a_damaged_image_never_gives_a_traceback_and_a_short_one_never_loads(write, suffix):
    greys = np.random.default_rng(0).choice([0, 205, 254], (20, 30))
    name = f"floor.{suffix}"
    sound = write(greys, image=name).with_name(name).read_bytes()
    for seed in range(40):
        rng = random.Random(seed)
        with pytest.raises(InputError, match=name):
            load_map(write(sound[: rng.randrange(len(sound) * 2 // 3)], image=name))
        spoilt = bytearray(sound)
        spoilt[rng.randrange(rng.choice([40, len(sound)]))] = rng.randrange(256)
        try:
            assert load_map(write(bytes(spoilt), image=name)).cells.size, seed
        except InputError as error:
            assert name in str(error), seed


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_damaged_yaml_gives_a_sound_map_or_a_message_naming_a_file(write):
    path = write()
    sound, loaded = path.read_text(), 0
    for seed in range(400):
        put(path, damaged(sound, random.Random(seed)))
        try:
            floor_map = load_map(path)
        except InputError as error:
            assert str(path.parent) in str(error), seed
        else:
            assert floor_map.cells.shape == GREYS.shape and np.isfinite(floor_map.extent_m).all(), seed
            loaded += 1
    assert loaded


def test_a_saved_map_loads_cell_for_cell(tmp_path):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        original = random_map(rng)
        if seed % 3 == 0:
            original = OccupancyMap(rng.integers(-1, 101, (9, 7)).astype(np.int8), 1e-3, (1e-7, 5e6))
        save_map(original, path := tmp_path / "hall: #1.yaml")
        loaded = load_map(path)
        assert np.array_equal(loaded.cells, original.cells), seed
        assert (loaded.resolution_m, loaded.origin_m, loaded.warnings) == (original.resolution_m, original.origin_m, ())
