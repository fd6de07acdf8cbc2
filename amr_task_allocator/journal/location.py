"""Where a node keeps its journal when it is not told."""

from __future__ import annotations

import os
from pathlib import Path


def default_path(namespace: str = "/") -> Path:
    """One file a namespace, so that two islands on one computer never share one."""
    ros_home = Path(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"))
    # No part of a ROS name holds a dot or a hyphen, so no two namespaces give the same name.
    name = ".".join(part for part in namespace.split("/") if part) or "no-namespace"
    return ros_home / "amr_task_allocator" / f"{name}.sqlite"
