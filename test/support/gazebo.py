"""Runs Gazebo Classic from its chroot, in a network of its own, and steps it over Gazebo's own wire protocol.

A frame is eight hex digits of length, then a protobuf message. The few messages needed are built by field number.
"""

import ctypes
import math
import os
import re
import select
import signal
import socket
import struct
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from xml.etree import ElementTree

from amr_task_allocator.site.model import Pose
from support.ros import Process, wait_until

_MASTER = ("127.0.0.1", 11345)
_LIBRARIES = f"/usr/lib/{os.uname().machine}-linux-gnu"
_ENVIRONMENT = {
    "HOME": "/mnt",
    "PATH": "/usr/bin:/bin",
    "GAZEBO_IP": "127.0.0.1",
    "IGN_IP": "127.0.0.1",
    "GAZEBO_MASTER_URI": "http://{}:{}".format(*_MASTER),
    "GAZEBO_MODEL_DATABASE_URI": "",
    "GAZEBO_RESOURCE_PATH": "/usr/share/gazebo-11",
    "GAZEBO_MODEL_PATH": "/usr/share/gazebo-11/models",
    "GAZEBO_PLUGIN_PATH": f"{_LIBRARIES}/gazebo-11/plugins",
    "LD_LIBRARY_PATH": f"{_LIBRARIES}/gazebo-11/plugins",
    "OGRE_RESOURCE_PATH": f"{_LIBRARIES}/OGRE-1.9.0",
}
_ENTER_CHROOT = """
root=$1 folder=$2; shift 2
ip link set lo up && mount -t proc proc "$root/proc" && mount --bind "$folder" "$root/mnt" &&
mount -t tmpfs tmpfs "$root/tmp" && exec chroot "$root" env -i "$@"
"""
_HARMLESS = re.compile("^$|LCP internal error|ALSA|[aA]udio|AL lib|gpu_lidar|GpuRaySensor")
_LOADS_WITHIN_S = 30.0  # it usually takes 2 to 7 s
_CLONE_NEWNET = 0x40000000
_STEPS_PER_WALL_S = 4000.0  # at most; with no limit, a paused Gazebo spins on a whole core


def to_classic(world):
    """The same world with only its version and its plugins changed."""
    root = ElementTree.fromstring(world)
    root.set("version", "1.7")
    for parent in root.iter():
        for plugin in parent.findall("plugin"):
            if plugin.get("filename") == "gz-sim-diff-drive-system":
                plugin.attrib = {"name": "drive", "filename": "libDiffDrivePlugin.so"}
                plugin[:] = [plugin.find("left_joint"), plugin.find("right_joint")]
            else:
                parent.remove(plugin)
    return ElementTree.tostring(root, "unicode")


def encode(fields):
    """Protobuf from {field number: int, float, str, bytes or dict}."""
    parts = []
    for number, value in fields.items():
        if isinstance(value, float):
            parts += [_varint(number << 3 | 1), struct.pack("<d", value)]
        elif isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        else:
            data = encode(value) if isinstance(value, dict) else value.encode() if isinstance(value, str) else value
            parts += [_varint(number << 3 | 2), _varint(len(data)), data]
    return b"".join(parts)


def decode(data):
    """Each field's number and value, in order."""
    at = 0
    while at < len(data):
        key, at = _read_varint(data, at)
        if key & 7 == 1:
            value, at = struct.unpack_from("<d", data, at)[0], at + 8
        else:
            value, at = _read_varint(data, at)
            if key & 7 == 2:
                value, at = data[at : at + value], at + value
        yield key >> 3, value


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _read_varint(data, at):
    number = shift = 0
    while data[at] > 127:
        number, shift, at = number | (data[at] & 127) << shift, shift + 7, at + 1
    return number | data[at] << shift, at + 1


class _Link:
    def __init__(self, connection):
        self.connection = connection
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(120)
        self._buffer = b""

    def send(self, data):
        self.connection.sendall(b"%08x" % len(data) + data)

    def send_packet(self, kind, fields):
        self.send(encode({1: {1: 0, 2: 0}, 2: kind, 3: fields}))

    def is_readable(self):
        return bool(select.select([self.connection], [], [], 0)[0])

    def frames(self):
        """Blocks until some bytes come, and gives the frames that they complete."""
        received = self.connection.recv(1 << 20)
        assert received, "Gazebo closed the connection"
        data, at, frames = self._buffer + received, 0, []
        while at + 8 <= len(data) and (end := at + 8 + int(data[at : at + 8], 16)) <= len(data):
            frames.append(data[at + 8 : end])
            at = end
        self._buffer = data[at:]
        return frames

    def packets(self):
        while True:
            for frame in self.frames():
                packet = dict(decode(frame))
                yield packet[2].decode(), packet[3]


class Gazebo:
    """The world stands still except inside `advance`, so a slow controller is never left behind."""

    def __init__(self, root, folder, classic_world, robots, command=("gzserver", "--pause")):
        world = ElementTree.fromstring(classic_world).find("world")
        self.step_s = float(world.findtext("physics/max_step_size"))
        self.time_s = 0.0
        self.poses = {}  # true ones
        self.largest_tilt = 0.0
        self._robots = {name.encode(): name for name in robots}
        self._posed_s = 0.0
        self._prefix = f"/gazebo/{world.get('name')}/"
        (folder / ".ignition/fuel").mkdir(parents=True)
        (folder / ".ignition/fuel/config.yaml").write_text("servers: []\n")
        (folder / "world.sdf").write_text(classic_world, encoding="utf-8")
        isolate = ["unshare", "--net", "--mount", "--pid", "--fork", "--kill-child", "sh", "-c", _ENTER_CHROOT, "sh"]
        settings = [f"{name}={value}" for name, value in _ENVIRONMENT.items()]
        self._command = [*isolate, root, folder, *settings, *command, "/mnt/world.sdf"]
        self._folder = folder

    def __enter__(self):
        """Now and then gzserver starts but never loads its world, for no cause that it logs. It is started again."""
        for _ in range(3):
            with ExitStack() as self._stack:
                self.server = Process(self._command, self._folder / "gzserver.log")
                self._stack.callback(self._stop)
                if self._loads_its_world():
                    self._connect()
                    self._stack = self._stack.pop_all()
                    return self
            warnings.warn("gzserver did not load its world", stacklevel=1)
        raise AssertionError("gzserver never loaded its world")

    def __exit__(self, *_):
        self._stack.close()

    def drive(self, robot, speed_mps, turn_radps):
        # Classic's plugin takes a pose: x is the speed, and the yaw is the turn rate, clockwise.
        half = -turn_radps / 2
        velocity = {3: {1: float(speed_mps), 2: 0.0, 3: 0.0}, 4: {2: 0.0, 3: 0.0, 4: math.sin(half), 5: math.cos(half)}}
        self._outlets[f"{robot}/vel_cmd"].send(encode(velocity))

    def advance(self, duration_s):
        self._step(round(duration_s / self.step_s))
        while self.time_s - self._posed_s > 2.5 * self.step_s:  # Gazebo drops messages when it is short of time
            self._step(1)

    def subscribe(self, topic, kind):
        """A link on which the topic's messages come."""
        port = wait_until(lambda: self._publishers().get(self._prefix + topic), 120, f"Gazebo's topic {topic}")
        link = _Link(self._stack.enter_context(self._dial(("127.0.0.1", port))))
        link.send_packet("sub", {1: self._prefix + topic, 2: "127.0.0.1", 3: port, 4: f"gazebo.msgs.{kind}"})
        return link

    def _step(self, count):
        until_s = self.time_s + (count - 0.5) * self.step_s
        self._outlets["world_control"].send(encode({3: count}))
        deadline_s = time.monotonic() + 120
        while self.time_s < until_s:
            assert time.monotonic() < deadline_s, "Gazebo's clock stands still"
            self._read_poses()

    def _read_poses(self):
        """Every step brings a message with the time. Only the last with poses in it is worth decoding."""
        for index, frame in enumerate(reversed(self._pose_link.frames())):
            fields = decode(frame)
            stamp = dict(decode(next(fields)[1]))
            time_s = stamp[1] + stamp[2] / 1e9
            self.time_s = self.time_s if index else time_s
            if poses := [data for _, data in fields]:
                self._posed_s = time_s
                for data in poses:
                    if name := self._robots.get(next(decode(data))[1]):
                        self.poses[name] = self._pose(dict(decode(data)))
                return

    def _pose(self, fields):
        x, y, _ = (value for _, value in decode(fields[3]))
        i, j, k, w = (value for _, value in decode(fields[4]))
        self.largest_tilt = max(self.largest_tilt, 2 * math.hypot(i, j))
        return Pose(x, y, math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k)))

    def _loads_its_world(self):
        network = f"/proc/{self.server.pid}/ns/net"
        wait_until(lambda: os.readlink(network) != os.readlink("/proc/self/ns/net"), what="Gazebo's network")
        # One thread joins Gazebo's network. The sockets that it opens stay there, whichever thread uses them.
        self._inside = self._stack.enter_context(ThreadPoolExecutor(1, initializer=_join_network, initargs=[network]))
        deadline_s = time.monotonic() + _LOADS_WITHIN_S
        while self._prefix + "pose/local/info" not in self._publishers():
            if time.monotonic() > deadline_s:
                return False
        return True

    def _connect(self):
        self._pose_link = self.subscribe("pose/local/info", "PosesStamped")
        self._read_poses()  # the world has loaded
        master = _Link(self._stack.enter_context(self._dial(_MASTER)))
        next(data for name, data in master.packets() if name == "publishers_init")
        listener = self._stack.enter_context(self._inside.submit(socket.create_server, ("127.0.0.1", 0)).result())
        listener.settimeout(120)
        self._outlets = {}
        kinds = {"world_control": "WorldControl", "physics": "Physics"}
        kinds |= {f"{name}/vel_cmd": "Pose" for name in self._robots.values()}
        for topic, kind in kinds.items():
            offer = {1: self._prefix + topic, 2: f"gazebo.msgs.{kind}", 3: "127.0.0.1", 4: listener.getsockname()[1]}
            master.send_packet("advertise", offer)
        while len(self._outlets) < len(kinds):
            link = _Link(self._stack.enter_context(listener.accept()[0]))
            _, data = next(link.packets())
            self._outlets[dict(decode(data))[1].decode().removeprefix(self._prefix)] = link
        self._outlets["physics"].send(encode({14: _STEPS_PER_WALL_S}))
        self.advance(0.5)  # the robots settle on their wheels
        assert self.poses.keys() == set(self._robots.values()), "the physics did not load"

    def _publishers(self):
        """Each topic's port, from the list with which the master greets a newcomer."""
        assert self.server.poll() is None, "gzserver ended"
        time.sleep(0.1)
        try:
            with self._dial(_MASTER) as connection:
                greeting = next(data for name, data in _Link(connection).packets() if name == "publishers_init")
        except ConnectionRefusedError:
            return {}
        publishers = [dict(decode(data)) for _, data in decode(greeting)]
        return {publisher[1].decode(): publisher[4] for publisher in publishers}

    def _dial(self, address):
        return self._inside.submit(socket.create_connection, address).result()

    def _stop(self):
        with suppress(ProcessLookupError):
            os.killpg(self.server.pid, signal.SIGKILL)
        self.server.wait()
        lines = [line for line in self.server.output().splitlines() if not _HARMLESS.search(line)]
        print("--- gzserver", *lines[-30:], sep="\n")


def _join_network(path):
    with open(path, "rb") as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET) != 0:
            raise OSError(ctypes.get_errno(), "cannot join Gazebo's network")
