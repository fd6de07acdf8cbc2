"""The fleet as RViz markers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from amr_task_allocator.dispatch.snapshot import BagStatus, RobotStatus, Snapshot
from amr_task_allocator.ros.node.diagnostics import LONG_WAIT_S, LOW_BATTERY
from amr_task_allocator.ros.rviz import pen as ink
from amr_task_allocator.ros.rviz.board import DUTY_COLOURS, draw_board, draw_legend
from amr_task_allocator.ros.rviz.floor import draw_floor, spot_half_m
from amr_task_allocator.ros.rviz.labels import LabelRoom, half_size_m
from amr_task_allocator.ros.rviz.pen import Pen, beside, duration, outline, point, shown
from amr_task_allocator.ros.rviz.routes import RouteLines
from amr_task_allocator.ros.rviz.view import text_height_m
from amr_task_allocator.site.costs import CostTable

_BAGS_DRAWN = 5  # at each counter; its label has the full count
_ROBOT_HEIGHT_M = 0.35
_LABEL_Z_M = 1.5
_SMALL_TEXT = 0.8


class FleetMarkers:
    """Draws the whole fleet each time, so that an RViz started late misses nothing and no marker goes stale."""

    def __init__(self, frame_id: str = "map") -> None:
        self._frame_id = frame_id
        self._scene: _Scene | None = None

    def draw(self, snapshot: Snapshot, costs: CostTable) -> MarkerArray:
        if self._scene is None or self._scene.costs is not costs:
            self._scene = _Scene(costs, self._frame_id)
        return MarkerArray(markers=self._scene.draw(snapshot))


class _Scene:
    def __init__(self, costs: CostTable, frame_id: str) -> None:
        self.costs = costs
        self._site = costs.site
        self._frame_id = frame_id
        self._routes = RouteLines(costs)
        self._radius_m = max(self._site.robot.radius_m, 0.15)
        self._text_m = text_height_m(costs.floor.map)

        erase = Marker(action=Marker.DELETEALL)
        erase.header.frame_id = frame_id
        pen = Pen(frame_id, self._text_m)
        draw_floor(pen, self._site, costs.floor)
        draw_legend(pen, costs.floor.map)
        self._background = [erase, *pen.markers]

    def draw(self, snapshot: Snapshot) -> list[Marker]:
        pen = Pen(self._frame_id, self._text_m)
        colours = {robot.name: _robot_colour(robot) for robot in snapshot.robots}
        waiting: dict[str, list[BagStatus]] = defaultdict(list)
        carried: dict[str, BagStatus] = {}
        for bag in snapshot.bags:
            if bag.at_counter:
                waiting[bag.counter].append(bag)
            else:
                carried[bag.id] = bag

        self._draw_stations(pen, snapshot, waiting)
        self._draw_held(pen, snapshot, colours)
        self._draw_passages(pen, snapshot)
        self._draw_robot_labels(pen, snapshot.robots, colours)
        self._draw_robots(pen, snapshot.robots, colours, carried)
        for index, (robot, points) in enumerate(self._routes.of(snapshot.robots)):
            pen.line("routes", index, points, colours[robot.name], self._text_m / 9)
        draw_board(pen, snapshot, self.costs.floor.map)
        return [*self._background, *pen.markers]

    def _draw_stations(self, pen: Pen, snapshot: Snapshot, waiting: dict[str, list[BagStatus]]) -> None:
        half_m, bag_m = spot_half_m(self._site), self._text_m * 0.45
        cubes, crosses = [], []
        for index, spot in enumerate(spot for spot in self._site.spots.values() if spot.is_station):
            lines, colour = [shown(spot.name)], ink.WHITE
            if bags := waiting.get(spot.name):
                # Risk and priority show even when those bags are far down the queue.
                pressing = [bag for bag in bags if bag.at_risk] or [bag for bag in bags if bag.priority > 0] or bags
                drawn = bags[:_BAGS_DRAWN]
                if pressing[0] not in drawn:
                    drawn[-1] = pressing[0]
                for place, bag in enumerate(drawn):
                    left_m = (place - (len(drawn) - 1) / 2) * bag_m * 1.3
                    cubes.append((beside(spot.pose, half_m + bag_m, left_m, bag_m), _bag_colour(bag)))
                lines += [f"{len(bags)} bag{'s' * (len(bags) > 1)}", duration(bags[0].age_s)]
                colour = _bag_colour(pressing[0])
            closed, cut_off = spot.name in snapshot.closed_stations, spot.name in snapshot.cut_off_stations
            if closed or cut_off:
                lines.append("CLOSED" if closed else "CUT OFF")
                colour = ink.RED
                corners = ((1, 1), (-1, -1), (1, -1), (-1, 1))
                crosses += [(beside(spot.pose, i * half_m, j * half_m, 0.04), ink.RED) for i, j in corners]
            # A longer label grows away from the spot.
            at = beside(spot.pose, half_m + 1.5 * bag_m + self._text_m * (0.3 + len(lines) / 2), 0.0, _LABEL_Z_M)
            pen.text("stations", index, at, "\n".join(lines), colour)
        pen.cubes("waiting bags", 0, cubes, bag_m)
        pen.segments("closed stations", 0, crosses, self._text_m / 6)

    def _draw_held(self, pen: Pen, snapshot: Snapshot, colours: dict[str, ColorRGBA]) -> None:
        half_m, spots = spot_half_m(self._site), self._site.spots
        edges = [
            (end, colours.get(robot, ink.GREY))
            for spot, robot in snapshot.held.items()
            if spot in spots
            for end in outline(spots[spot].pose, half_m, 0.02)
        ]
        pen.segments("held spots", 0, edges, self._text_m / 6)

    def _draw_passages(self, pen: Pen, snapshot: Snapshot) -> None:
        for index, passage in enumerate(snapshot.passages):
            colour = ink.YELLOW if passage.admitted or passage.waiting else ink.GREY
            mouths = [point(x, y, 0.015) for x, y in passage.mouths_m]
            pen.line("passages", 2 * index, mouths, colour, self._text_m / 3)
            if passage.waiting and mouths:
                x, y = (sum(values) / len(mouths) for values in zip(*passage.mouths_m, strict=True))
                label = f"{shown(passage.name)}\n{len(passage.waiting)} waiting"
                pen.text("passages", 2 * index + 1, point(x, y, _LABEL_Z_M), label, colour, _SMALL_TEXT)

    def _draw_robot_labels(self, pen: Pen, robots: Sequence[RobotStatus], colours: dict[str, ColorRGBA]) -> None:
        labels = [marker for marker in pen.markers if marker.text]
        placed = [(index, robot, robot.pose) for index, robot in enumerate(robots) if robot.pose is not None]
        room = LabelRoom(len(labels) + 2 * len(placed))
        for label in labels:
            room.take(label.pose.position.x, label.pose.position.y, *half_size_m(label.text.split("\n"), label.scale.z))
        for _, _, pose in placed:
            room.take(pose.x, pose.y, self._radius_m, self._radius_m)
        for index, robot, pose in placed:
            lines = _robot_label(robot)
            at = point(*room.place(lines, self._text_m * _SMALL_TEXT, pose, self._radius_m), _LABEL_Z_M)
            pen.text("robot labels", index, at, "\n".join(lines), colours[robot.name], _SMALL_TEXT)

    def _draw_robots(
        self, pen: Pen, robots: Sequence[RobotStatus], colours: dict[str, ColorRGBA], carried: dict[str, BagStatus]
    ) -> None:
        radius_m = self._radius_m
        noses, loads = [], []
        for index, robot in enumerate(robots):
            if (pose := robot.pose) is None:
                continue
            colour = colours[robot.name]
            pen.disc("robots", index, point(pose.x, pose.y, _ROBOT_HEIGHT_M / 2), colour, radius_m, _ROBOT_HEIGHT_M)
            noses += [(beside(pose, ahead_m, 0.0, _ROBOT_HEIGHT_M + 0.02), ink.DARK) for ahead_m in (0.0, radius_m)]
            if bag := carried.get(robot.bag or ""):
                loads.append((point(pose.x, pose.y, _ROBOT_HEIGHT_M + radius_m / 2), _bag_colour(bag)))
            if colour is ink.RED:
                pen.disc("trouble", index, point(pose.x, pose.y, 0.02), ink.RED_TINT, 3 * radius_m, 0.02)
        pen.segments("headings", 0, noses, radius_m / 3)
        pen.cubes("carried bags", 0, loads, radius_m * 0.9)


def _robot_label(robot: RobotStatus) -> list[str]:
    lines = [shown(robot.name)]
    if robot.battery is not None:
        lines[0] += f" {robot.battery:.0%}{' LOW' * (robot.battery < LOW_BATTERY)}"
    if robot.bag is not None:
        lines.append(shown(robot.bag))
    if robot.trouble or not robot.in_service:
        lines.append(shown(robot.trouble or "out of service", 40))
    return lines


def _robot_colour(robot: RobotStatus) -> ColorRGBA:
    return ink.RED if robot.trouble and (robot.in_service or robot.bag) else DUTY_COLOURS.get(robot.duty, ink.GREY)


def _bag_colour(bag: BagStatus) -> ColorRGBA:
    if bag.at_risk:
        return ink.RED
    if bag.priority > 0:
        return ink.VIOLET
    return ink.YELLOW if bag.at_counter and bag.age_s >= LONG_WAIT_S else ink.WHITE
