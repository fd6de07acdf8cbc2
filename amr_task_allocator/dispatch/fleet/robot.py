"""One robot: a fixed identity, and a record for each concern.

Any part of the dispatcher may read any record. Only the record's owner, which its docstring names, writes to it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from amr_task_allocator.dispatch.assignment.mission import Mission
from amr_task_allocator.dispatch.bags.work import Work
from amr_task_allocator.dispatch.fleet.condition import Condition
from amr_task_allocator.dispatch.fleet.energy import Energy
from amr_task_allocator.dispatch.fleet.goal import NavigationState, Navigator
from amr_task_allocator.dispatch.fleet.location import Location, Presence
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.traffic.waits import Waits
from amr_task_allocator.policies.fleet import Duty
from amr_task_allocator.site.model import Spot, SpotKind

_MAY_RUN_STRAY_GOALS = (NavigationState.CANCELLING, NavigationState.UNRESPONSIVE)
# Reading an enum's member is slow, and these are read for every robot that changes.
_ONLINE, _NO_CODE = Presence.ONLINE, Code.NONE
_IDLE, _RETURNING, _EXECUTING = Duty.IDLE, Duty.RETURNING, Duty.EXECUTING
_UNLOADING_KINDS = (SpotKind.PORT, SpotKind.INSPECTION)


@dataclass(eq=False, slots=True)
class Robot:
    name: str
    index: int
    home: Spot | None  # its own parking place

    location: Location = field(default_factory=Location)
    navigator: Navigator = field(default_factory=Navigator)
    condition: Condition = field(default_factory=Condition)
    work: Work = field(default_factory=Work)
    mission: Mission = field(default_factory=Mission)
    traffic: Waits = field(default_factory=Waits)
    energy: Energy = field(default_factory=Energy)

    @property
    def is_online(self) -> bool:
        """We know where it is, and that it runs no goal but ours."""
        location = self.location
        is_located = location.presence is _ONLINE and location.cell is not None
        return is_located and self.navigator.state not in _MAY_RUN_STRAY_GOALS

    @property
    def can_drive(self) -> bool:
        """It is free to drive for its work."""
        return self.condition.backoff_until_s is None and self.mission.order is None and self.is_online

    @property
    def makes_room(self) -> bool:
        """It stopped askew at a station. It spends its rest parked, so that others can use the station."""
        condition = self.condition
        if condition.backoff_until_s is None or self.navigator.backs_off_from is None:
            return False
        is_askew = condition.last_failure.code is Code.ROBOT_FAULT
        return is_askew and self.mission.order is None and not self.is_handing_over

    @property
    def is_fit(self) -> bool:
        """Healthy and in service. A stalled robot must move again first, unless it has nowhere to go."""
        condition, load = self.condition, self.work.load
        if not condition.in_service or not self.can_drive or (self.location.is_stalled and self.location.at is None):
            return False
        if self.traffic.is_jammed:
            return False
        return load is None or (load.code is _NO_CODE and not condition.failures and not condition.load_failures)

    @property
    def can_bid(self) -> bool:
        return self.is_fit and not self.energy.is_low and self.energy.charger is None and self.mission.probe is None

    @property
    def has_work(self) -> bool:
        return self.work.load is not None or bool(self.work.queue)

    @property
    def waits_with_load(self) -> bool:
        """It has a bag aboard that can go nowhere for now."""
        load = self.work.load
        return load is not None and load.code is not _NO_CODE and self.mission.target_station is None

    @property
    def duty(self) -> Duty:
        """How busy it is, supposing that it can bid."""
        if self.work.load is not None or self.work.queue:
            return _EXECUTING
        at = self.location.at
        if self.navigator.goal or self.traffic.giving_way or (at and at.kind in _UNLOADING_KINDS):
            return _RETURNING
        return _IDLE

    @property
    def destination(self) -> Spot | None:
        """The spot that it is driving to, will go on to when it has given way, or else rests on."""
        if self.traffic.giving_way is not None:
            return self.traffic.giving_way.bound_for
        return self.location.at if self.navigator.goal is None else self.navigator.goal.spot

    def spots_aimed_at(self) -> Iterator[Spot]:
        """The spot of every goal that may be running, or that it will be sent again."""
        navigator, giving_way = self.navigator, self.traffic.giving_way
        spots = navigator.goal_spot, navigator.replaced_spot, navigator.abandoned_spot
        return filter(None, spots if giving_way is None else (*spots, giving_way.bound_for))

    def spots_held(self) -> tuple[Spot, ...]:
        """Those that no other robot may be sent to."""
        return *self.location.occupied_spots, *self.spots_aimed_at()

    @property
    def is_handing_over(self) -> bool:
        return self.mission.handover is not None or any(map(self.is_handing_over_at, self.location.occupied_spots))

    def is_handing_over_at(self, station: Spot) -> bool:
        """Loading or unloading began here. If a restart or a silence broke it off, the bag may be half across."""
        load = self.work.load
        if load is None or station.name != (load.bag.counter if load.picked_up_s is None else load.unloading_at):
            return False
        return station in self.location.occupied_spots
