"""Runs bags over a lossy link that is then cut. Start it in an empty network namespace: `unshare --net python …`.

The robots stay in that namespace, and the allocator gets another. One cable joins the two, and leads nowhere else.
"""

import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

from support.baggage import Baggage
from support.hall import Hall
from support.ros import Probe, Processes, wait_until


def shell(command, prefix=(), text=None):
    return subprocess.run([*prefix, *command.split()], input=text, text=True, check=True, capture_output=True).stdout


def drop(percent):
    """Of the packets that cross the cable, each way. Returns how many the earlier rule had dropped."""
    dropped = sum(map(int, re.findall(r"packets (\d+)", shell("nft list ruleset"))))
    chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
    rules = f"""flush ruleset
    table inet faults {{
        chain arriving {{ type filter hook input priority 0; iifname robots {chance} counter drop; }}
        chain leaving {{ type filter hook postrouting priority 0; oifname robots {chance} counter drop; }}
    }}
    """
    shell("nft -f -", text=rules)
    return dropped


def lay_cable(processes):
    """Returns the command prefix that runs a program at the far end."""
    assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == [], "not an empty namespace"
    holder = processes.spawn(["unshare", "--net", "sleep", "3600"])
    wait_until(lambda: os.readlink(f"/proc/{holder.pid}/ns/net") != os.readlink("/proc/self/ns/net"))
    far = ("nsenter", "--net", "--target", str(holder.pid))
    shell(f"ip link add robots type veth peer name allocator netns {holder.pid}")
    for prefix, device, address in (((), "robots", "192.0.2.1"), (far, "allocator", "192.0.2.2")):
        shell(f"ip address add {address}/24 dev {device}", prefix)
        shell(f"ip link set {device} up", prefix)
        shell("ip link set lo up", prefix)
    # The kernel may take a second to report the link as running, and a DDS that starts sooner never uses it.
    ends = (((), "robots"), (far, "allocator"))
    wait_until(lambda: all("state UP" in shell(f"ip link show {device}", prefix) for prefix, device in ends))
    # Shared memory would go round the cable.
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", FASTDDS_BUILTIN_TRANSPORTS="UDPv4")
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    return far


def given_up(hall):
    return set(re.findall(r"(\w+) is in trouble", hall.node.output()))


def main(folder, bags, cut_s, parameters):
    folder.mkdir()
    with Processes(folder) as processes:
        far = lay_cable(processes)
        with Probe() as probe:
            hall = Hall(probe, processes, folder)
            baggage = Baggage(hall, bags)
            began_s = time.monotonic()
            hall.launch(prefix=far, **parameters)
            if cut_s < 30:  # a short run, which discovery over a lossy link would draw out
                hall.until_ready()
            drop(10)
            hall.until(lambda: len(baggage.delivered) >= bags // 3, 500)
            dropped = drop(100)
            cut_at_s, before = time.monotonic(), len(baggage.delivered)
            hall.until(lambda: time.monotonic() - cut_at_s > cut_s and len(given_up(hall)) == len(hall.robots), 500)
            during = len(baggage.delivered) - before
            drop(10)
            hall.until(lambda: baggage.is_done or baggage.wrongs, 500)
            baggage.check_at_the_end()
            figures = {
                "delivered": len(baggage.delivered),
                "delivered_while_cut": during,
                "packets_lost_at_random": dropped + drop(0),
                "robots_given_up_for_a_time": len(given_up(hall)),
                "took_s": round(time.monotonic() - began_s),
            }
            (folder / "figures.json").write_text(json.dumps(figures))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), json.loads(sys.argv[4]))
