import pytest

from amr_task_allocator.dispatch.traffic.gates import BATCH_S, OBSTACLE_S, Gates
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Pose
from support.traffic import door_site

DEAD_END = {"walls": [(8.8, 4, 9.4, 10), (10.6, 4, 11.2, 10)], "counters": {"CI": (10, 9, 1.57)}}
TWO_DOORS = {"walls": [(9.8, 0, 10.2, 1.5), (9.8, 2.5, 10.2, 7.5), (9.8, 8.5, 10.2, 10)]}


class Door:
    """By default one lane from x = 8 to 12, at y = 5."""

    def __init__(self, folder, **options):
        self.site = door_site(folder, **{"thickness_m": 4, **options})
        self.gates, self.poses = Gates(CostTable(self.site)), {}

    def review(self, now_s, is_free=lambda spot, robot: True, **robots):
        """Each robot is x, y and the name of its goal, or None. One that is left out has left the floor."""
        self.poses = dict.fromkeys(self.poses) | {name: Pose(x, y) for name, (x, y, _) in robots.items()}
        bound_for = {name: self.site.spots[goal] for name, (_, _, goal) in robots.items() if goal}
        return self.gates.review(now_s, self.poses, bound_for, is_free)


@pytest.fixture
def door(tmp_path):
    return Door(tmp_path)


def test_the_first_to_ask_goes_and_the_other_waits_on_its_own_side_until_it_is_through(door):
    assert door.review(0, west=(2, 5, "PE"), east=(14, 5, "PW")) == {}
    holds = door.review(1, west=(5, 5, "PE"), east=(13, 5, "PW"))
    assert holds.keys() == {"west"}
    x, y, _ = holds["west"].pose
    assert x < 7
    (status,) = door.gates.status()
    assert (status.admitted, status.waiting) == (("east",), ("west",))
    assert door.review(5, west=(x, y, "PE"), east=(9, 5, "PW")) == holds
    assert door.review(8, west=(x, y, "PE"), east=(7, 4.5, "PW")) == {}


def test_robots_that_only_drive_by_are_left_alone(door):
    assert door.review(0, inside=(10, 5, "PW"), by=(7.2, 6, "PW"), parked=(6, 7, None)) == {}


def test_a_convoy_is_let_in_but_cannot_starve_the_other_side(door):
    door.review(0, first=(7, 5, "PE"))
    rest = {"first": (9, 5, "PE"), "east": (15, 5, "PW")}
    assert door.review(1, **rest).keys() == {"east"}
    assert door.review(3, **rest, second=(6, 5, "CE")).keys() == {"east"}
    late = door.review(3 * BATCH_S, **rest, second=(8.5, 5, "CE"), third=(6, 5, "K2"))
    assert late.keys() == {"east", "third"}
    assert door.review(4 * BATCH_S, east=(15, 5, "PW"), third=(6, 5, "K2")).keys() == {"third"}


def test_each_waiting_robot_gets_a_free_spot_of_its_own_or_else_stands_where_it_is(door):
    robots = {"inside": (11, 5, "PW"), "a": (5, 5, "PE"), "b": (5, 6, "CE"), "c": (5, 4, "K2")}
    taken = door.review(0, **robots)["a"]
    holds = door.review(1, lambda spot, robot: spot != taken, **robots)
    assert len(set(holds.values()) - {taken, None}) == 3
    assert door.review(2, lambda spot, robot: False, **robots) == dict.fromkeys("abc")


def test_after_a_restart_one_of_two_that_face_each_other_inside_backs_out(door):
    holds = door.review(0, a=(9, 5, "PE"), b=(11, 5, "PW"), c=(15, 5, "CW"), d=(5, 5, "CE"))
    assert holds.keys() == {"b", "c"}
    assert holds["b"].pose.x > 13
    assert door.review(1, a=(10, 5, "PE"), b=(11.8, 5, "PW"), c=(15, 5, "CW"), d=(6, 5, "CE")) == holds


def test_a_dead_robot_inside_closes_the_only_way_and_those_behind_it_back_out(door):
    robots = {"dead": (11, 5, None), "behind": (9, 5, "PE"), "east": (15, 5, "PW")}
    assert door.review(0, **robots).keys() == {"east"}
    holds = door.review(OBSTACLE_S + 1, **robots)
    assert holds["behind"].pose.x < 7 < 13 < holds["east"].pose.x
    assert door.review(100, east=(15, 5, "PW")) == {}


def test_with_a_second_door_robots_are_left_to_go_round_a_dead_one(tmp_path):
    door = Door(tmp_path, **TWO_DOORS)
    robots = {"dead": (10, 2, None), "a": (7, 2, "PE")}
    assert door.review(0, **robots).keys() == {"a"}
    assert door.review(OBSTACLE_S + 1, **robots) == {}


def test_a_station_inside_is_approached_by_one_and_passed_by_none(tmp_path):
    door = Door(tmp_path, counters={"CI": (10, 5, 0)})
    assert door.gates.in_the_way == {"CI"}
    assert door.review(0, a=(7, 5, "CI"), b=(5, 5, "PE"), c=(15, 5, "PW")).keys() == {"b", "c"}
    assert door.review(5, a=(10, 5, None), b=(5, 5, "PE"), c=(15, 5, "PW")).keys() == {"b", "c"}
    assert door.review(9, a=(10, 5, "PW"), b=(5, 5, "PE"), c=(15, 5, "PW")).keys() == {"b"}


def test_a_dead_end_is_entered_only_when_the_last_robot_is_out(tmp_path):
    door = Door(tmp_path, **DEAD_END)
    assert door.review(0, out=(10, 7, "PE"), next=(9, 2, "CI")).keys() == {"next"}
    assert door.review(5, out=(11, 2.8, "PE"), next=(9, 2, "CI")) == {}
