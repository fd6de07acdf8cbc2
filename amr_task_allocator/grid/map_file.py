"""Nav2 map files: a YAML description and an image, read by the rules of Nav2's map_server from Jazzy 1.3.7 on."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.map_image import MapImage, read_image
from amr_task_allocator.grid.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from amr_task_allocator.text import did_you_mean, quoted
from amr_task_allocator.yaml_input import YamlMap, read_yaml

_REQUIRED_KEYS = ("image", "resolution", "origin", "negate", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".webp", ".tga")
_FINEST_M, _COARSEST_M = 1e-4, 1e3
_UNEXPLORED_GREY = 205  # what map savers write for unknown
_FREE_GREY = 254


@dataclass(frozen=True)
class _Shading:
    """How grey becomes occupancy."""

    mode: str
    negate: bool
    free_thresh: float
    occupied_thresh: float

    def values(self) -> NDArray[np.int8]:
        """The cell value of each of the 256 greys. In float32, as in Nav2, for a grey that lies on a threshold."""
        greys = np.arange(256)
        if self.mode == "raw":
            return np.where(greys <= OCCUPIED, greys, UNKNOWN).astype(np.int8)
        shade = greys.astype(np.float32) / np.float32(255)
        occupancy = shade if self.negate else np.float32(1) - shade
        with np.errstate(over="ignore"):
            free, occupied = np.float32(self.free_thresh), np.float32(self.occupied_thresh)
        values = np.full(256, UNKNOWN, np.int8)
        values[occupancy >= occupied] = OCCUPIED
        values[occupancy <= free] = FREE
        if self.mode == "scale":
            between = (occupancy > free) & (occupancy < occupied)
            share = (occupancy[between] - free) / np.float32(self.occupied_thresh - self.free_thresh)
            values[between] = np.floor((share * np.float32(100)).astype(np.float64) + 0.5)
        return values


def load_map(path: str | Path) -> OccupancyMap:
    """Read a Nav2 map. Raises InputError if it cannot be used. Lesser doubts go in the map's `warnings`."""
    path = Path(os.path.expanduser(path))
    if path.suffix.lower() in _IMAGE_SUFFIXES:
        raise InputError(f"{path}: this is an image; give the map's YAML file, which names it")
    keys = read_yaml(path).lower_case()
    warnings = _check_keys(keys)
    resolution_m = _resolution_m(keys)
    origin_m = _origin_m(keys, warnings)
    shading = _shading(keys)
    image_path = _find_image(keys, path.parent, warnings)
    image = read_image(image_path)
    cells = shading.values()[image.grey[::-1]]
    if image.transparent is not None and shading.mode != "raw":
        cells[image.transparent[::-1]] = UNKNOWN
    warnings.extend(_doubts_about_shading(keys, shading, image))
    return OccupancyMap(np.ascontiguousarray(cells), resolution_m, origin_m, tuple(warnings), (path, image_path))


def save_map(map: OccupancyMap, yaml_path: str | Path) -> None:
    """Write the YAML, and beside it a PGM of the same name, which `load_map` and Nav2 read back cell for cell."""
    yaml_path = Path(yaml_path)
    image_path = yaml_path.with_suffix(".pgm")
    is_trinary = map.count(FREE) + map.count(OCCUPIED) + map.count(UNKNOWN) == map.cells.size
    grey = map.cells.astype(np.uint8)
    if is_trinary:
        grey[map.cells == FREE] = _FREE_GREY
        grey[map.cells == OCCUPIED] = 0
        grey[map.cells == UNKNOWN] = _UNEXPLORED_GREY
    description = {
        "image": image_path.name,
        "mode": "trinary" if is_trinary else "raw",
        "resolution": float(map.resolution_m),
        "origin": [float(map.origin_m[0]), float(map.origin_m[1]), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    }
    Image.fromarray(np.ascontiguousarray(grey[::-1])).save(image_path, format="PPM")
    yaml_path.write_text(yaml.safe_dump(description, default_flow_style=None, sort_keys=False), encoding="utf-8")


def _check_keys(keys: YamlMap) -> list[str]:
    others = [key for key in keys if key not in (*_REQUIRED_KEYS, "mode")]
    if "image" not in keys and "map" in keys:
        raise keys.error("map", "this looks like a site file; give the map file that it names here")
    if missing := [key for key in _REQUIRED_KEYS if key not in keys]:
        for key in others:
            if hint := did_you_mean(key, missing):
                raise keys.error(key, f"{quoted(key)} is not a key of a map{hint}")
        raise keys.error(None, f"a Nav2 map needs {', '.join(quoted(key) for key in missing)}, which this one lacks")
    # Nav2 ignores other keys, and so would read a scale or raw map as trinary without a word.
    hints = {key: did_you_mean(key, ["mode"]) for key in others if "mode" not in keys}
    return [f"{keys.where(key)}: {quoted(key)} is ignored{hint}" for key, hint in hints.items() if hint]


def _resolution_m(keys: YamlMap) -> float:
    resolution_m = keys.number("resolution")
    if not _FINEST_M <= resolution_m <= _COARSEST_M:
        cause = f"'resolution' is metres a cell, from {_FINEST_M:g} to {_COARSEST_M:g}, but is {resolution_m:g}"
        raise keys.error("resolution", cause)
    return resolution_m


def _origin_m(keys: YamlMap, warnings: list[str]) -> tuple[float, float]:
    origin = keys.numbers("origin")
    if len(origin) != 3:
        hint = "; write decimals with a point" if len(origin) > 3 else ""
        raise keys.error("origin", f"'origin' must be [x, y, yaw], but has {len(origin)} numbers{hint}")
    x, y, yaw = origin
    if abs(math.remainder(yaw, math.tau)) > 1e-6:
        warnings.append(
            f"{keys.where('origin')}: the origin's yaw of {yaw:g} rad is ignored, as Nav2's costmap and AMCL ignore it;"
            " RViz draws Nav2's map rotated, so set it to 0 before reading poses off the screen"
        )
    return x, y


def _shading(keys: YamlMap) -> _Shading:
    mode = keys.written("mode").lower() if "mode" in keys else "trinary"
    if mode not in _MODES:
        cause = f"'mode' must be trinary, scale or raw, but is {quoted(mode)}{did_you_mean(mode, _MODES)}"
        raise keys.error("mode", cause)
    negate = bool(keys["negate"]) if keys["negate"] in (0, 1) or type(keys["negate"]) is int else keys.flag("negate")
    return _Shading(mode, negate, keys.number("free_thresh"), keys.number("occupied_thresh"))


def _find_image(keys: YamlMap, folder: Path, warnings: list[str]) -> Path:
    written = keys.written("image")
    named = folder / written
    if os.path.isfile(named):
        return named
    # Savers write the path that the map had on the machine that made it, which may have run Windows.
    name = PureWindowsPath(written).name
    is_from_elsewhere = written.startswith(("/", "~", "\\")) or ":" in written
    if is_from_elsewhere and os.path.isfile(folder / name):
        warnings.append(
            f"{keys.where('image')}: the image {quoted(written, 200)} is gone, so {quoted(name)} beside this file is"
            " used; Nav2's map_server will not look there"
        )
        return folder / name
    try:
        hint = did_you_mean(name, (file.name for file in folder.iterdir() if file.suffix.lower() in _IMAGE_SUFFIXES))
    except OSError:
        hint = ""
    fault = "is not a file" if os.path.exists(named) else "does not exist"
    raise keys.error("image", f"the image {quoted(named, 200)} {fault}{hint}")


def _doubts_about_shading(keys: YamlMap, shading: _Shading, image: MapImage) -> Iterator[str]:
    if shading.mode == "raw":
        return
    free, occupied = shading.free_thresh, shading.occupied_thresh
    if not 0 <= free < occupied <= 1:
        yield (
            f"{keys.where('free_thresh')}: free_thresh {free:g} and occupied_thresh {occupied:g} should rise within"
            " 0 to 1; they are used as written, as in Nav2, so walls may be missing"
        )
    elif shading.mode == "trinary" and not shading.negate and shading.values()[_UNEXPLORED_GREY] == FREE:
        is_grey = image.grey == _UNEXPLORED_GREY
        if count := np.count_nonzero(is_grey if image.transparent is None else is_grey & ~image.transparent):
            yield (
                f"{keys.where('free_thresh')}: free_thresh {free:g} makes the {count:,} cells of grey 205 free, as in"
                " Nav2, so unexplored space is now passable; write 0.196 to keep them unknown"
            )
