"""Everything that one seed decides in advance."""

from __future__ import annotations

import random
from dataclasses import dataclass, replace
from enum import Enum

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.policies.catalogue import POLICY_NAMES
from amr_task_allocator.sim.faults.hall import LAYOUTS, Hall, hall
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import Site

FAULTS_END_S = 90.0
OUTAGE_S = 50.0
PROGRESS_ALARM_S = 20.0


class RobotFault(Enum):
    REJECTS = "rejects goals"
    ABORTS = "aborts goals"
    LIES = "reports success early"
    BABBLES = "ends goals with an unknown status"
    STUCK = "accepts goals but does not move"
    MUTE = "sends no odometry, but drives"
    NO_SERVER = "has lost its action server, but sends odometry"
    CUT_OFF = "hears and says nothing, but drives on"
    DEAD = "has stopped altogether"
    BLAMES_ITSELF = "aborts goals for a fault of its own"
    BLOCKED = "aborts goals, blaming its way or its goal"
    LATE = "sends its poses late"
    MISPLACED = "reports a place far from where it is"
    FLICKERS = "reports that place and the true one in turns"
    UNLOCALISED = "is heard, but has lost its localisation"


@dataclass(frozen=True)
class Spell:
    robot: str
    fault: RobotFault
    from_s: float
    until_s: float


@dataclass(frozen=True)
class Scenario:
    hall: Hall
    settings: Settings
    arrivals: list[Arrival]
    suspect_bags: frozenset[str]  # screening does not clear these
    spells: list[Spell]
    happenings: list[tuple[float, ev.Event]]  # orders, amendments, and changes of floor and settings
    clock_jumps: list[tuple[float, float]]  # when, and by how much
    lost_share: float  # of replies
    late_share: float
    repeated_share: float
    crash_share: float  # of journal writes
    start_battery: float
    uses_real_journal: bool


def scenario_for(seed: int) -> Scenario:
    rng = random.Random(f"faults {seed}")
    place = hall(seed % LAYOUTS)
    settings = Settings(
        policy=rng.choice(POLICY_NAMES),
        pre_departure=rng.random() < 0.8,
        baseline_pre_departure=rng.random() < 0.3,
        park_first=rng.random() < 0.15,
        time_slice_s=4,
        beat_s=3,
        robot_timeout_s=rng.choice((4, 8)),
        goal_response_timeout_s=rng.choice((3, 5)),
        stall_s=4,
        progress_timeout_s=rng.choice((8, 15)),
        max_attempts=rng.choice((2, 5)),
        max_backoff_s=8,
        handover_timeout_s=8,
        right_of_way=rng.random() < 0.5,
        progress_alarm_s=PROGRESS_ALARM_S,
    )
    arrivals = _arrivals(rng, place)

    def when_s() -> float:
        return rng.uniform(0, FAULTS_END_S - 5)

    spells = []
    for _ in range(rng.randint(0, 2 + 3 * len(place.site.robots))):
        robot, from_s = rng.choice(list(place.site.robots)), when_s() if rng.random() < 0.9 else 0.0
        until_s = min(from_s + rng.choice((1.0, 3.0, 6.0, 15.0, 40.0)), FAULTS_END_S)
        spells.append(Spell(robot, rng.choice(list(RobotFault)), from_s, until_s))
    if rng.random() < 0.2:  # the wireless network fails, or something that every robot's navigator needs
        from_s, fault = rng.uniform(0, FAULTS_END_S - OUTAGE_S), rng.choice((RobotFault.CUT_OFF, RobotFault.BABBLES))
        spells += [Spell(robot, fault, from_s, from_s + OUTAGE_S) for robot in place.site.robots]
    happenings = [(when_s(), _happening(rng, place, settings, arrivals)) for _ in range(rng.choice((0, 3, 20)))]
    happenings += _robot_orders(seed, place.site)
    jumps = [(when_s(), rng.choice((-0.003, -0.5, -60.0, -1000.0, 100.0, 2e4))) for _ in range(rng.choice((0, 0, 3)))]
    return Scenario(
        hall=place,
        settings=settings,
        arrivals=arrivals,
        suspect_bags=frozenset(arrival.bag.id for arrival in arrivals if rng.random() < 0.35),
        spells=spells,
        happenings=sorted(happenings, key=lambda happening: happening[0]),
        clock_jumps=sorted(jumps),
        lost_share=rng.choice((0.0, 0.03, 0.2)),
        late_share=rng.choice((0.0, 0.1, 0.4)),
        repeated_share=rng.choice((0.0, 0.2)),
        crash_share=rng.choice((0.0, 0.03, 0.15)),
        start_battery=rng.uniform(0.25, 1.0),
        uses_real_journal=rng.random() < 0.04,
    )


def _robot_orders(seed: int, site: Site) -> list[tuple[float, ev.Event]]:
    rng, orders = random.Random(f"orders {seed}"), list[tuple[float, ev.Event]]()
    for _ in range(rng.choice((0, 0, 2, 10))):
        robot = rng.choice(list(site.robots))
        choices = [
            *(ev.OperatorCommand(ev.OperatorAction(verb), robot) for verb in ("hold", "release", "charge", "withdraw")),
            ev.OperatorCommand(ev.OperatorAction.SEND, robot, spot=rng.choice(list(site.spots))),
            ev.OperatorCommand(rng.choice((ev.OperatorAction.EVACUATE, ev.OperatorAction.RESUME))),
        ]
        orders.append((rng.uniform(0, FAULTS_END_S - 5), rng.choice(choices)))
    return orders


def _arrivals(rng: random.Random, place: Hall) -> list[Arrival]:
    window_s = rng.choice((0.0, 20.0, 70.0))
    times_s = sorted(2 + rng.uniform(0, window_s) for _ in range(rng.randint(1, 2 + len(place.site.robots))))
    counters, ports = list(place.site.counters), list(place.site.ports)
    return [
        Arrival(
            time_s,
            Bag(
                f"0{number}",
                rng.choice(counters),
                rng.choice(ports),
                priority=rng.choice((0, 0, 0, 3)),
                closes_s=rng.choice((None, None, time_s + rng.uniform(0, 400))),
            ),
        )
        for number, time_s in enumerate(times_s)
    ]


def _happening(rng: random.Random, place: Hall, settings: Settings, arrivals: list[Arrival]) -> ev.Event:
    bag, robot = rng.choice(arrivals).bag, rng.choice(list(place.site.robots))
    station = rng.choice(list(place.costs.fields))
    choices: list[ev.Event] = [
        ev.OperatorCommand(ev.OperatorAction.CANCEL, bag.id),
        *(ev.OperatorCommand(ev.OperatorAction.RESOLVE, bag.id, resolution) for resolution in ev.Resolution),
        *(
            ev.OperatorCommand(verb, robot)
            for verb in (ev.OperatorAction.WITHDRAW, ev.OperatorAction.RESTORE, ev.OperatorAction.TOWED)
        ),
        *(ev.OperatorCommand(verb, station) for verb in (ev.OperatorAction.CLOSE, ev.OperatorAction.OPEN)),
        *(ev.OperatorCommand(verb) for verb in (ev.OperatorAction.PAUSE, ev.OperatorAction.RESUME)),
        ev.BagAmended(replace(bag, port=rng.choice(list(place.site.ports)), priority=rng.choice((0, 5)))),
        ev.FloorChanged(place.costs_with_keepout),
        ev.FloorChanged(place.costs),
        ev.SettingsChanged(replace(settings, policy=rng.choice(POLICY_NAMES))),
    ]
    return rng.choice(choices)
