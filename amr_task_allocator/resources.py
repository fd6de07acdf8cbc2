"""Finds the maps, sites, worlds and other files that ship with the package."""

from functools import cache
from pathlib import Path

from amr_task_allocator.errors import JobFailed


def share_path(relative: str = "") -> Path:
    """The absolute path of a shipped file, such as `config/island.yaml`."""
    return _share_folder() / relative


@cache
def _share_folder() -> Path:
    package = Path(__file__).resolve().parent
    if (package.parent / "package.xml").is_file():
        return package.parent  # a checkout
    # pip and colcon both install share/ beside the lib/ (or local/lib/) that holds this file.
    for prefix in package.parents:
        share = prefix / "share" / package.name
        if (share / "package.xml").is_file():
            return share
    raise JobFailed(f"no share/{package.name} was installed with {package}; install the package again")
