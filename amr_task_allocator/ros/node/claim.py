"""One allocator a fleet. Each says on one latched topic, common to all namespaces, which robots it drives.

DDS hands a latched message to a newcomer only while its publisher lives, so a crashed allocator holds up nobody. Of two
that start together, the later waits to see whether the earlier goes on. Two that could not hear each other may both
run; when they meet, both rank the same two claims, and the later one stops.

Discovery may take seconds, and never says that it is done. So each allocator also binds a numbered socket, its seat.
A newcomer waits to hear from every taken seat of its computer, and waits blindly only for other computers.
"""

from __future__ import annotations

import json
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from amr_task_allocator.errors import InputError
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.isolation import is_kept_to_this_machine
from amr_task_allocator.ros.transport.polling import Mailbox, PollingNode
from amr_task_allocator.site.model import Site

_DISCOVERY_S = 3.5  # Fast DDS announces a process every 3 s
_CROSSING_S = 0.2  # for two claims that were made at once to pass each other
_ANSWER_S = 1.0  # for an allocator that is already known
_PATIENCE_S = 10.0  # with an allocator that is there, but says nothing or does not go on
_SEATS = 64
_ALL_CLAIMS = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class _Claim(NamedTuple):
    is_starting: bool
    since_s: float  # wall time
    holder: str
    names: list[str]  # of its task topic, and of its robots' actions
    seat: int = -1

    @property
    def rank(self) -> tuple[bool, float, str]:
        return self.is_starting, self.since_s, self.holder


class FleetClaim:
    """Make it as soon as there is a node. Each method raises InputError if the fleet is another allocator's."""

    def __init__(self, node: PollingNode) -> None:
        self._node = node
        holder = f"{node.get_fully_qualified_name()}, process {os.getpid()} on {socket.gethostname()}"
        holder += f", id {os.urandom(4).hex()}"  # containers may share all the rest
        self._publisher = node.create_publisher(String, topics.CLAIMS, topics.LATCHED)
        self._own = _Claim(True, 0.0, holder, [])
        self._mailbox = Mailbox(node, String, topics.CLAIMS, _ALL_CLAIMS)
        self._heard: dict[str, _Claim] = {}  # its own among them
        self._joined_s = time.monotonic()
        self._seat = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)

    def acquire(self, site: Site) -> None:
        """Call before anything is sent to a robot or heard from a sender."""
        seat = next((seat for seat in range(_SEATS) if self._try(self._seat.bind, seat)), -1)
        self._announce(self._own._replace(since_s=time.time(), names=self._names(site), seat=seat))
        is_only_local = seat >= 0 and is_kept_to_this_machine(os.environ)
        self._contest(0.0 if is_only_local else max(self._joined_s + _DISCOVERY_S - time.monotonic(), _CROSSING_S))
        # Release 0.1.0 makes no claim.
        states = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topics.STATE))
        if any(publisher.node_name == self._node.get_name() for publisher in states):
            raise InputError(f"another allocator is running in {self._node.get_namespace()}; stop that one first")
        self._announce(self._own._replace(is_starting=False, since_s=time.time()))

    def check(self) -> None:
        """Call at every tick."""
        self._hear()
        self._yield_to_earlier(self._own)

    def require_free(self, site: Site) -> None:
        """Before a running allocator takes on more robots."""
        wanted = self._own._replace(is_starting=True, names=self._names(site))
        self._hear()
        if self._rivals_of(wanted):  # they may have ended since, and only the living answer a new subscription
            self._mailbox.close(self._node)
            self._mailbox, self._heard = Mailbox(self._node, String, topics.CLAIMS, _ALL_CLAIMS), {}
            time.sleep(_ANSWER_S)
            self._hear()
            self._yield_to_earlier(wanted)

    def move_to(self, site: Site) -> None:
        self._announce(self._own._replace(names=self._names(site)))

    def close(self) -> None:
        self._seat.close()

    def _contest(self, least_s: float) -> None:
        began_s = time.monotonic()
        while True:
            self.check()
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as caller:
                taken = {seat for seat in range(_SEATS) if self._try(caller.connect, seat)}
            unheard = taken - {claim.seat for claim in (self._own, *self._heard.values())}
            # An earlier claimant may itself be waiting for an unheard one.
            wait_s = 1.5 * _PATIENCE_S if self._rivals_of(self._own) else _PATIENCE_S if unheard else least_s
            if time.monotonic() >= began_s + wait_s:
                return
            time.sleep(0.02)

    def _try(self, use: Callable[[str], None], seat: int) -> bool:
        """An abstract socket leaves no file, and ends with its process."""
        try:
            use(f"\0amr_task_allocator.seat.{self._node.context.get_domain_id()}.{seat}")
        except OSError:
            return False
        return True

    def _rivals_of(self, claim: _Claim) -> list[_Claim]:
        earlier = (other for other in self._heard.values() if other.holder != claim.holder and other.rank < claim.rank)
        return [other for other in earlier if not set(other.names).isdisjoint(claim.names)]

    def _yield_to_earlier(self, claim: _Claim) -> None:
        for rival in self._rivals_of(claim):
            if not rival.is_starting:
                shared = ", ".join(sorted(set(rival.names).intersection(claim.names))[:3])
                raise InputError(
                    f"another allocator is running ({rival.holder[:200]}), and has {shared}; a fleet takes only one"
                )

    def _names(self, site: Site) -> list[str]:
        return [self._node.resolve_topic_name(topics.TASKS), *(robot.links.action for robot in site.robots.values())]

    def _announce(self, claim: _Claim) -> None:
        self._own = claim
        self._publisher.publish(String(data=json.dumps(claim._asdict())))

    def _hear(self) -> None:
        for data in self._mailbox.take():
            with suppress(cdr.Malformed, ValueError, LookupError, TypeError, OverflowError, RecursionError):
                fields = json.loads(bytes(cdr.read_string(data)))
                names = [str(name) for name in fields["names"]]
                claim = _Claim(bool(fields["is_starting"]), float(fields["since_s"]), str(fields["holder"]), names)
                self._heard[claim.holder] = claim._replace(seat=int(fields.get("seat", -1)))
