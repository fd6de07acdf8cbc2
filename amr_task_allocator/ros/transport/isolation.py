"""Keeps a demo or a test away from real robots: discovery on this machine only, in a DDS domain that nobody uses."""

import os
import random
import socket
from collections.abc import Iterator, Mapping, MutableMapping
from contextlib import contextmanager

from amr_task_allocator.errors import JobFailed

# Higher ids map to ports that Linux hands out to other programs; people mostly choose lower ones.
_DOMAIN_IDS = range(20, 101)
_PORTS_A_DOMAIN = 250

# Each of these can lead discovery off the machine.
_REMOTE_SETTINGS = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "ROS_STATIC_PEERS",
    "ROS_SUPER_CLIENT",
)


@contextmanager
def private_domain() -> Iterator[int]:
    """Hold a domain id that no other demo or test holds, and that no node on this machine listens in."""
    own = os.environ.get("ROS_DOMAIN_ID", "").strip()
    for domain_id in random.SystemRandom().sample(_DOMAIN_IDS, len(_DOMAIN_IDS)):
        # An abstract socket is a lock that leaves no file and ends with its process.
        with socket.socket(socket.AF_UNIX) as claim:
            is_ours = str(domain_id) != own and _bind(claim, f"\0amr_task_allocator.domain.{domain_id}")
            if is_ours and is_quiet(domain_id):
                yield domain_id
                return
    raise JobFailed(f"every DDS domain from {_DOMAIN_IDS[0]} to {_DOMAIN_IDS[-1]} is in use on this machine")


def confine(environment: MutableMapping[str, str], domain_id: int) -> None:
    """Change an environment so that nodes started in it see only each other."""
    environment["ROS_DOMAIN_ID"] = str(domain_id)
    keep_to_this_machine(environment)


def keep_to_this_machine(environment: MutableMapping[str, str]) -> None:
    for name in _REMOTE_SETTINGS:
        environment.pop(name, None)
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    environment["SKIP_DEFAULT_XML_FILE"] = "1"  # Fast DDS would read a profile in the working folder
    if environment.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    if environment.get("RMW_IMPLEMENTATION") == "rmw_zenoh_cpp":  # it ignores the discovery range
        environment["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"


def is_kept_to_this_machine(environment: Mapping[str, str]) -> bool:
    """True only if nodes in this environment are sure to meet none from another computer."""
    kept = dict(environment)
    keep_to_this_machine(kept)
    return kept == environment


def is_quiet(domain_id: int) -> bool:
    """Whether all of the domain's ports are free.

    Checking the first few is not enough. Fast DDS numbers a process's participants across all domains, and that number
    picks the port.
    """
    first = 7400 + _PORTS_A_DOMAIN * domain_id
    for port in range(first, first + _PORTS_A_DOMAIN):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as endpoint:
            if not _bind(endpoint, ("127.0.0.1", port)):
                return False
    return True


def _bind(endpoint: socket.socket, address: str | tuple[str, int]) -> bool:
    try:
        endpoint.bind(address)
    except OSError:
        return False
    return True
