"""Keeps `--png` from destroying a file that the user needs."""

from pathlib import Path

from amr_task_allocator.errors import InputError
from amr_task_allocator.grid.floor import Floor

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"


def check_picture_path(path: Path, floor: Floor) -> None:
    """A picture may replace only another PNG, and never the image of the floor's map or mask."""
    if not path.is_file():
        return
    if any(map(path.samefile, floor.map.files + (floor.keepout.files if floor.keepout else ()))):
        raise InputError(f"--png {path} would overwrite a file of the map itself; choose another name")
    with path.open("rb") as file:
        if file.read(len(_PNG_SIGNATURE)) not in (b"", _PNG_SIGNATURE):
            raise InputError(f"--png {path} would overwrite a file that is no PNG; choose another name")
