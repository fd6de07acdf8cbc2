"""PGM, the format of map savers. The Pillow of Ubuntu 22.04 reads no ASCII PGM, and misreads a white other than 255."""

from __future__ import annotations

import re
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+([0-9]{1,12})"
_HEADER = re.compile(rb"P([25])" + 3 * _NUMBER + rb"\s")
_LONGEST_HEADER = 65_536
_LONGEST_ASCII_PIXEL = 16


class Header(NamedTuple):
    is_ascii: bool
    width: int
    height: int
    white: int


def read_header(file: BinaryIO) -> Header | None:
    """Read a PGM header, and leave the file at its first pixel. A file that is no PGM is left at its start."""
    start = file.read(_LONGEST_HEADER)
    if not start.startswith((b"P2", b"P5")):
        file.seek(0)
        return None
    if not (found := _HEADER.match(start)):
        raise ValueError("its header lacks the width, the height or the value of white")
    file.seek(found.end())
    header = Header(found[1] == b"2", int(found[2]), int(found[3]), int(found[4]))
    if not (header.width and header.height and 0 < header.white <= 0xFFFF):
        raise ValueError(f"its header gives {header.width} x {header.height} pixels, with {header.white} for white")
    return header


def read_greys(file: BinaryIO, header: Header) -> NDArray[np.uint8]:
    count = header.width * header.height
    values: NDArray[np.int64 | np.uint16 | np.uint8]
    if header.is_ascii:
        text = re.sub(rb"#[^\r\n]*", b"", file.read(_LONGEST_ASCII_PIXEL * count + _LONGEST_HEADER)).strip()
        if text.translate(None, b"0123456789 \t\r\n"):
            raise ValueError("a pixel is not a whole number")
        values = np.fromstring(text, np.int64, sep=" ")[:count]
    else:
        kind = np.dtype(">u2" if header.white > 0xFF else "u1")
        data = file.read(count * kind.itemsize)
        values = np.frombuffer(data, kind, len(data) // kind.itemsize)
    if len(values) < count:
        raise ValueError(f"it holds {len(values):,} of its {count:,} pixels")
    if values.max() > header.white:
        raise ValueError(f"a pixel is above {header.white}, the value of white")
    greys = (np.arange(header.white + 1) * 0xFFFF // header.white >> 8).astype(np.uint8)
    return np.asarray(greys[values].reshape(header.height, header.width))
