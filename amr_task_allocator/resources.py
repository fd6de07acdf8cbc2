"""Finds the maps, sites, worlds and other files that ship with the package."""

import os
from functools import cache
from pathlib import Path

from amr_task_allocator.errors import JobFailed

SHIPPED_SITES = ("island", "small", "pier", "shift")


def share_path(relative: str = "") -> Path:
    """The absolute path of a shipped file, such as `config/island.yaml`."""
    return _share_folder() / relative


def site_path(text: str) -> Path:
    """A site file's path, from its own or from the bare name of a shipped site."""
    path = Path(os.path.expanduser(text))
    is_shipped = text in SHIPPED_SITES and not path.is_file()
    return share_path(f"config/{text}.yaml") if is_shipped else path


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
