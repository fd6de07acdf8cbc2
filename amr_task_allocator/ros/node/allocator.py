"""The allocator node: puts the parts together, and runs them on one thread until it is told to stop."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor

from amr_task_allocator.dispatch.commands import Answer
from amr_task_allocator.dispatch.dispatcher import Dispatcher
from amr_task_allocator.dispatch.events import FloorChanged, SettingsChanged
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.saved import SavedState
from amr_task_allocator.dispatch.snapshot import Alarm, Snapshot
from amr_task_allocator.errors import InputError, JobFailed
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.journal.live_grids import LiveGrid
from amr_task_allocator.journal.location import default_path
from amr_task_allocator.journal.resuming import carried_over
from amr_task_allocator.protocol.intake import CheckIn
from amr_task_allocator.resources import share_path
from amr_task_allocator.ros.node.claim import FleetClaim
from amr_task_allocator.ros.node.driver import Driver
from amr_task_allocator.ros.node.inputs import Inputs
from amr_task_allocator.ros.node.live_floor import LiveFloor, costs_with, live_grids_of
from amr_task_allocator.ros.node.parameters.declaration import Parameters
from amr_task_allocator.ros.node.parameters.files import split_parameter_files
from amr_task_allocator.ros.node.parameters.table import NO_JOURNAL, settings_from
from amr_task_allocator.ros.node.state_publisher import StatePublisher
from amr_task_allocator.ros.transport import topics
from amr_task_allocator.ros.transport.polling import PollingNode
from amr_task_allocator.ros.transport.startup import ros_context, ros_errors_as_input, stop_on_signal
from amr_task_allocator.runtime.log import Log
from amr_task_allocator.runtime.loop import TICK_S
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.fleet import with_fleet
from amr_task_allocator.site.model import Site
from amr_task_allocator.text import counted

LONGEST_STEP_S = 5.0  # a longer gap between two steps is a jump of the clock, and brings no deadline nearer
_FASTEST_TICK_S = 0.01  # of wall time, however fast a simulated clock runs
_CLOCK_PATIENCE_S = 10.0
_RIVAL = "another allocator is running in this namespace; stop one, or bags will be fetched twice"


class Allocator:
    def __init__(
        self,
        node: PollingNode,
        parameters: Parameters,
        site: Site,
        journal: Journal | None,
        log: Log,
        claim: FleetClaim | None = None,
    ):
        self._node, self._parameters, self._journal, self._log = node, parameters, journal, log
        self._claim = claim
        costs = self._costs_of(site, {} if journal is None else journal.load_grids())
        saved = None if journal is None else journal.load()
        if saved is not None and saved.tasks:
            _wait_for_clock(node, log)
        self.dispatcher = self._dispatcher_for(costs, saved)
        if journal is not None:
            journal.store_grids(live_grids_of(costs))
        self._own_alarms: dict[Code, Alarm] = {}
        self._floor = LiveFloor(node, costs, parameters["map_topic"], parameters["keepout_topic"], log.complain)
        self._driver = Driver(node, self.dispatcher, journal, log)
        self._view = StatePublisher(node, log.complain)
        self._check_in = CheckIn(site, node.now_s, log.complain)
        self._inputs = Inputs(node, self._driver, self._check_in, log, self._reload)
        self._ticked_s, self._ticked_wall_s = node.now_s(), time.monotonic()
        # On the steady clock: a timer on a simulated one stands still with it, and misfires when it jumps.
        self._timer = node.create_timer(TICK_S, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))
        parameters.on_change = self._apply_parameters
        self._apply_parameters()

    def _reload(self) -> Answer:
        """Do what a restart does, but keep the process. Nothing changes until all that can be refused has passed."""
        before = self.dispatcher.costs
        try:
            site = _load_site(self._parameters, self._log)
            if self._claim is not None:
                self._claim.require_free(site)
            saved = carried_over(self.dispatcher.saved(), before.site, site)
            dispatcher = self._dispatcher_for(self._costs_of(site, live_grids_of(before)), saved)
        except (InputError, JobFailed) as problem:
            self._log.warn(f"Did not reload the site: {problem}")
            return Answer(False, f"nothing was changed: {problem}")
        if self._journal is not None:
            self._journal.change_site(site)
            self._journal.store_grids(live_grids_of(dispatcher.costs))
        if self._claim is not None:
            self._claim.move_to(site)
        self.dispatcher, self._check_in.site = dispatcher, site
        self._floor.start_from(dispatcher.costs)
        self._driver.replace_dispatcher(dispatcher)
        self._driver.tick()
        message = f"reloaded {site.path}{_changes(before.site, site)}"
        self._log.info(f"operator: {message}")
        return Answer(True, message)

    def _dispatcher_for(self, costs: CostTable, saved: SavedState | None) -> Dispatcher:
        settings = settings_from(self._parameters.values)
        return Dispatcher(costs, settings, saved, longest_step_s=LONGEST_STEP_S, survives_policy_errors=True)

    def _costs_of(self, site: Site, grids: Mapping[str, LiveGrid]) -> CostTable:
        followed = {name: grid for name, grid in grids.items() if self._parameters[f"{name}_topic"]}
        return costs_with(site, followed, self._log.warn)

    def _apply_parameters(self) -> None:
        settings = settings_from(self._parameters.values)
        self._check_in.max_rate_hz = self._parameters["max_task_rate_hz"]
        if self._journal is not None:
            self._journal.retention_s = settings.retention_s
        self._driver.tick(*[SettingsChanged(settings)] * (settings != self.dispatcher.settings))

    def _tick(self) -> None:
        if self._claim is not None:
            self._claim.check()
        costs = self._floor.poll()
        if costs is not None and self._journal is not None:
            self._journal.store_grids(live_grids_of(costs))
        self._driver.tick(*([] if costs is None else [FloorChanged(costs)]))
        now_s, wall_s, period_s = self._node.now_s(), time.monotonic(), self._parameters["state_period_s"]
        self._review_own_alarms(now_s)
        self._view.publish(self._snapshot, self.dispatcher.costs, now_s, period_s, ())
        speed = max((now_s - self._ticked_s) / max(wall_s - self._ticked_wall_s, 1e-6), 1.0)
        self._timer.timer_period_ns = int(1e9 * max(min(TICK_S / speed, period_s), _FASTEST_TICK_S))
        self._ticked_s, self._ticked_wall_s = now_s, wall_s

    def _review_own_alarms(self, now_s: float) -> None:
        """Those about the node, which the dispatcher cannot see."""
        texts = {Code.CLOCK_STOPPED: "the simulated clock has not started"} if now_s == 0 else {}
        if self._node.count_publishers(topics.STATE) > 1:  # release 0.1.0 heeds no claim
            self._log.complain(_RIVAL)
            texts[Code.RIVAL_ALLOCATOR] = _RIVAL
        before = self._own_alarms
        self._own_alarms = {code: before.get(code) or Alarm(code, "", text, now_s) for code, text in texts.items()}

    def _snapshot(self) -> Snapshot:
        snapshot = self.dispatcher.snapshot()
        alarms = (*self._own_alarms.values(), *snapshot.alarm_details)
        return replace(snapshot, alarms=tuple(alarm.text for alarm in alarms), alarm_details=alarms)


def serve(ros_arguments: Sequence[str]) -> dict[str, Any]:
    """Runs the node until it is signalled, and returns its last figures. Robots finish the goals that they have."""
    arguments, files = split_parameter_files(ros_arguments)
    with stop_on_signal() as stop, ros_context(arguments) as context, ExitStack() as resources:
        with ros_errors_as_input("--ros-args"):
            node = PollingNode(topics.NODE_NAME, context=context)
        resources.callback(node.destroy_node)
        claim = resources.enter_context(closing(FleetClaim(node)))
        log = Log(node.get_logger())
        parameters = Parameters(node, files, log.warn)
        site = _load_site(parameters, log)
        journal = None
        if parameters["journal"] != NO_JOURNAL:
            path = parameters["journal"] or default_path(node.get_namespace())
            journal = resources.enter_context(Journal.open(path, site, {"policy": parameters["policy"]}))
        claim.acquire(site)
        allocator = Allocator(node, parameters, site, journal, log, claim)
        log.info(
            f"Running {counted(len(site.robots), 'robot')} of {site.path} under {parameters['policy']}, with "
            + (f"the journal {journal.path}" if journal else "no journal: a restart forgets every bag")
            + (f"; resuming {count} unfinished bags" if (count := allocator.dispatcher.open_bags) else "")
        )
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        resources.callback(executor.shutdown)
        while not stop.is_set():
            executor.spin_once()
        return asdict(allocator.dispatcher.snapshot().figures)


def _load_site(parameters: Parameters, log: Log) -> Site:
    if not parameters["site"]:
        raise InputError(f"name a site file, such as: --ros-args -p site:={share_path('config/island.yaml')}")
    site = load_site(parameters["site"])
    for warning in site.warnings:
        log.warn(warning)
    return with_fleet(site, parameters["robots"]) if parameters["robots"] else site


def _changes(old: Site, new: Site) -> str:
    was, now = ({name: spot.pose for name, spot in site.spots.items() if spot.is_station} for site in (old, new))
    changes = {
        "added": [*(new.robots.keys() - old.robots.keys()), *(now.keys() - was.keys())],
        "moved": [name for name, pose in now.items() if was.get(name, pose) != pose],
        "removed": [*(old.robots.keys() - new.robots.keys()), *(was.keys() - now.keys())],
    }
    return "".join(f"; {change} {', '.join(sorted(names))}" for change, names in changes.items() if names)


def _wait_for_clock(node: PollingNode, log: Log) -> None:
    """Wait for the first /clock message.

    Until then a simulated clock reads 0, which would misdate every bag in the journal.
    """
    deadline_s = time.monotonic() + _CLOCK_PATIENCE_S
    while node.now_s() == 0:
        if time.monotonic() > deadline_s:
            log.warn("use_sim_time is set, but nothing has come on /clock")
            return
        time.sleep(0.02)
