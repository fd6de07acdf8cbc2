"""Plays the stations' hardware: confirms hand-overs and gives screening verdicts, each after the site's usual time."""

from __future__ import annotations

import json
from contextlib import suppress

from rclpy.node import Node
from std_msgs.msg import String

from amr_task_allocator.dispatch.events import HandoverAction
from amr_task_allocator.errors import InputError
from amr_task_allocator.protocol.json_input import read_object
from amr_task_allocator.ros.transport import cdr, topics
from amr_task_allocator.ros.transport.polling import Mailbox
from amr_task_allocator.sim.chance import uniform_for
from amr_task_allocator.site.model import Site


class StationPlayer:
    def __init__(self, node: Node, site: Site, alarm_share: float, seed: int) -> None:
        self._site, self._alarm_share, self._seed = site, alarm_share, seed
        self._requests = Mailbox(node, String, topics.HANDOVER_REQUESTS, topics.EVENTS)
        self._confirmations = node.create_publisher(String, topics.HANDOVER_CONFIRMATIONS, topics.EVENTS)
        self._verdicts = node.create_publisher(String, topics.VERDICTS, topics.EVENTS)
        self._ends_s: dict[tuple[str, HandoverAction, str], float] = {}

    def tick(self, now_s: float) -> None:
        for data in self._requests.take():
            with suppress(InputError, cdr.Malformed):
                fields = read_object(cdr.read_string(data))
                action = fields.choice("action", HandoverAction)
                duration_s = (
                    self._site.screening.duration_s if action is HandoverAction.SCREEN else self._site.handover_s
                )
                self._ends_s.setdefault((fields.name("station"), action, fields.name("id")), now_s + duration_s)
        for request in [request for request, ends_s in self._ends_s.items() if ends_s <= now_s]:
            del self._ends_s[request]
            self._answer(*request)

    def _answer(self, station: str, action: HandoverAction, bag_id: str) -> None:
        if action is HandoverAction.SCREEN and self._site.screening.verdicts:
            cleared = uniform_for(self._seed, bag_id, "alarm") >= self._alarm_share  # as in the simulator
            self._verdicts.publish(String(data=json.dumps({"id": bag_id, "cleared": cleared})))
        else:
            confirmation = {"station": station, "action": action.value, "id": bag_id}
            self._confirmations.publish(String(data=json.dumps(confirmation)))
