"""What the author of a policy may rely on."""

from dataclasses import replace

import numpy as np
import pytest

from amr_task_allocator.policies.catalogue import POLICY_NAMES, make_policy
from amr_task_allocator.policies.fleet import Duty, PolicyError, TaskRequest, Ticket
from amr_task_allocator.policies.improved_greedy import ImprovedGreedy
from amr_task_allocator.policies.policy import OneByOne
from amr_task_allocator.policies.staging import DemandForecast, IdleRobot, Outlook, Spare
from support.line import bag, fleet_of

IDLE, RETURNING, EXECUTING, UNAVAILABLE = Duty


class Nearest(OneByOne):
    def choose(self, bag, fleet):
        return fleet.cheapest(bag)


def test_released_names_work_for_construction_reading_and_writing():
    assert (Ticket, Spare, Outlook) == (TaskRequest, IdleRobot, DemandForecast)
    for ticket in (Ticket("a", "0", "9", holder=1, barred={2}), Ticket("a", "0", "9", 0.0, 0.0, 1, {2})):
        assert (ticket.holder, ticket.barred) == (ticket.assignee, ticket.excluded_robots) == (1, {2})
    ticket.holder, ticket.barred = 3, {4}
    assert (ticket.assignee, ticket.excluded_robots) == (3, {4})
    assert replace(ticket, holder=5).assignee == 5
    assert Spare(robot=0, cell=1, post="C") == IdleRobot(0, 1, "C")
    assert IdleRobot(0, 1, staging_counter="C").post == "C"


@pytest.mark.parametrize("name", ["improved_greedy", "lookahead"])
def test_place_takes_its_released_keywords(name):
    policy, outlook = make_policy(name, time_slice_s=1, beat_s=1), Outlook({"0": 0.1}, 100, 2, {"0": 1.0})
    assert policy.place(spares=[Spare(0, 5, None)], outlook=outlook, fleet=fleet_of((IDLE, 5, 0))) == {0: "0"}


def test_only_the_three_baselines_go_without_pre_departure():
    baselines = {name for name in POLICY_NAMES if make_policy(name, time_slice_s=1, beat_s=1).is_baseline}
    assert baselines == {"simple_greedy", "time_slice", "contract_net"}
    assert not Nearest().is_baseline


@pytest.mark.parametrize("base", [OneByOne, ImprovedGreedy])
def test_leaving_one_bag_waiting_does_not_skip_the_next_with_the_same_trip(base):
    class HoldsBackTheFirst(base):
        def choose(self, bag, fleet):
            return None if bag is first else 0

    first, second, fleet = bag(), bag(), fleet_of((IDLE, 10, 0))
    HoldsBackTheFirst().allocate([first, second], fleet)
    assert fleet.awards == [(second, 0)]


@pytest.mark.parametrize("name", ["improved_greedy", "simple_greedy"])
def test_a_built_in_policy_tries_an_impossible_trip_once(name):
    fleet, asked = fleet_of((IDLE, 10, 0), range_s=[1]), []
    fleet.travel.to_charger_s = lambda port: asked.append(port) or 5.0
    make_policy(name, time_slice_s=1, beat_s=1).allocate([bag(), bag(), bag()], fleet)
    assert (len(asked), fleet.awards) == (1, [])


def fleet_to_estimate():
    """Robot 1 turns out to be busy for 30 s and to end at 7; robot 2 turns out to be cut off."""
    fleet = fleet_of((IDLE, 10, 0), (EXECUTING, 0, 0), (EXECUTING, 0, 0))

    def estimate():
        fleet.cell[1], fleet.duty[2] = 7, UNAVAILABLE
        fleet.busy_s[1] += 30

    fleet.estimate_executing = estimate
    return fleet


@pytest.mark.parametrize(
    ("read", "expected"),
    [
        (lambda fleet: fleet.busy_s[1], 30),
        (lambda fleet: fleet.cell[1], 7),
        (lambda fleet: fleet.duty[2], UNAVAILABLE),
        (lambda fleet: fleet.available(UNAVAILABLE).tolist(), [2]),
        (lambda fleet: fleet.bids_s(bag(), np.array([1]))[0], 37),
        (lambda fleet: fleet.award(bag(), 1) or fleet.busy_s[1], 30 + 7 + 50),
        (lambda fleet: replace(fleet, now_s=1).busy_s[1], 30),
    ],
)
def test_busy_robots_are_estimated_however_they_are_first_read(read, expected):
    assert read(fleet_to_estimate()) == expected


def test_a_round_that_an_idle_robot_wins_estimates_nothing():
    fleet = fleet_to_estimate()
    ImprovedGreedy().allocate([bag()], fleet)
    assert fleet.awards and fleet.estimate_executing is not None


@pytest.mark.parametrize("robot", [3, -1, "amr01", 0.0, True, None, np.array([0]), 2])
def test_an_award_to_an_unknown_or_unavailable_robot_is_refused(robot):
    fleet = fleet_to_estimate()
    with pytest.raises(PolicyError, match=r"numbered from 0 to 2|unavailable"):
        fleet.award(bag(), robot)
    assert (fleet.awards, fleet.busy_s.tolist()) == ([], [0, 30, 0])


def test_a_bag_is_awarded_once_and_only_if_shown():
    fleet, shown = fleet_of((IDLE, 10, 0)), bag()
    fleet.shown = {shown}
    fleet.award(shown, np.intp(0))
    for wrong, cause in ((shown, "twice"), (bag(), "not a bag that it was shown"), ("at 0", "not a bag")):
        with pytest.raises(PolicyError, match=cause):
            fleet.award(wrong, 0)
    assert fleet.awards == [(shown, 0)]
