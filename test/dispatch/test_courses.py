"""Predicted courses, and where they meet."""

import math

import numpy as np
import pytest

from amr_task_allocator.dispatch.traffic._courses import meeting, nearest_m, pull_taut
from amr_task_allocator.dispatch.traffic.courses import corners_to, predict
from amr_task_allocator.site.costs import CostTable
from amr_task_allocator.site.model import Kind, Pose, Spot
from support.traffic import door_site


@pytest.fixture(scope="module")
def costs(tmp_path_factory):
    return CostTable(door_site(tmp_path_factory.mktemp("hall"), walls=[(9.8, 0, 10.2, 4)]))


def course(costs, start, goal, standing=()):
    pose = Pose(*start, math.atan2(goal[1] - start[1], goal[0] - start[0]))
    return predict(costs, pose, 1.0, 0.0, corners_to(costs, pose, Spot("goal", Kind.WAITING, Pose(*goal))), standing)


def test_a_course_runs_straight_at_any_angle_and_bends_round_walls_and_standing_robots(costs):
    assert nearest_m(course(costs, (3, 5), (9, 7)), (6, 6), 6) < 0.15
    assert nearest_m(course(costs, (8, 3), (12, 3)), (10, 4.65), 6) < 0.2
    assert nearest_m(course(costs, (3, 5), (9, 5), [Pose(6, 5.2)]), (6, 5.2), 6) == pytest.approx(1.0)


def test_courses_meet_only_if_both_robots_get_there_together_and_soon(costs):
    east = course(costs, (3, 5), (9, 5))
    (ours_m, wait_s), (theirs_m, _) = meeting(east, course(costs, (6, 2), (6, 8)), 1.15, 3.0)
    assert (ours_m, theirs_m, wait_s) == pytest.approx((2.0, 2.0, 2.0), abs=0.3)
    assert meeting(east, course(costs, (6, 2), (6, 8)), 1.15, 1.0) is None
    assert meeting(east, course(costs, (8, 5.5), (8, 8.5)), 1.15, 10.0) is None


def test_a_robot_with_no_route_is_expected_where_it_is(costs):
    pose = Pose(8, 2)
    corners = corners_to(costs, pose, Spot("in the wall", Kind.WAITING, Pose(10, 2)))
    assert np.frombuffer(predict(costs, pose, 0.0, 0.0, corners, [])).reshape(-1, 5)[:, :2].tolist() == [[8, 2]]


def test_the_kernel_refuses_cells_that_do_not_fit_their_grid():
    with pytest.raises(ValueError, match="do not fit"):
        pull_taut((np.ones(5, np.bool_), 2, 3, 0.1, (0, 0)), np.zeros((2, 2)), 1.0)
