"""A map's image as 8-bit grey, read as Nav2 reads it."""

from __future__ import annotations

import struct
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from amr_task_allocator import limits
from amr_task_allocator.errors import InputError
from amr_task_allocator.grid import pgm

# Named, because among Pillow's other formats are some that start an outside program.
_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "GIF", "TIFF", "WEBP", "TGA")


@dataclass(frozen=True)
class MapImage:
    """Top row first. `transparent` marks the pixels that are not fully opaque."""

    grey: NDArray[np.uint8]
    transparent: NDArray[np.bool_] | None


def read_image(path: Path) -> MapImage:
    try:
        with warnings.catch_warnings(), path.open("rb") as file:
            if path.stat().st_size > limits.MAX_IMAGE_BYTES:
                raise InputError(f"{path}: is larger than the limit of {limits.MAX_IMAGE_BYTES // limits.MIB} MiB")
            warnings.simplefilter("ignore")  # about size and metadata; the size is checked here
            if header := pgm.read_header(file):
                _check_size(path, header.width, header.height)
                return MapImage(pgm.read_greys(file, header), None)
            Image.init()
            image = Image.open(file, formats=[name for name in _FORMATS if name in Image.OPEN])
            _check_size(path, image.width, image.height)
            return _decode(image, path)
    except Image.DecompressionBombError:
        raise _too_large(path, "its size") from None
    except UnidentifiedImageError:
        raise InputError(f"{path}: is damaged, or not a PGM, PNG, BMP, JPEG, GIF, TIFF, WebP or TGA image") from None
    except PermissionError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    # Pillow's decoders raise all of these for a broken file.
    except (OSError, ValueError, SyntaxError, EOFError, LookupError, TypeError, OverflowError, struct.error) as error:
        raise InputError(f"{path}: the image is damaged or cut short ({error})") from None


def _check_size(path: Path, width: int, height: int) -> None:
    if width * height > limits.MAX_MAP_CELLS:
        raise _too_large(path, f"{width} x {height} pixels")


def _too_large(path: Path, size: str) -> InputError:
    return InputError(
        f"{path}: {size} is over the limit of {limits.MAX_MAP_CELLS:,} cells; crop the map or use a coarser resolution"
    )


def _decode(image: Image.Image, path: Path) -> MapImage:
    if image.mode == "F":
        raise InputError(f"{path}: has floating-point pixels; save it with 8 or 16 bits a pixel")
    if image.mode.startswith("I"):
        # Pillow's own conversion would clip 16 bits to white instead of scaling them.
        deep = np.asarray(image)
        key = image.info.get("transparency")
        return MapImage((np.clip(deep, 0, 0xFFFF) >> 8).astype(np.uint8), None if key is None else deep == key)
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        return MapImage(np.asarray(image.convert("L")), np.asarray(image.getchannel("A")) < 255)
    return MapImage(np.asarray(image.convert("L")), None)
