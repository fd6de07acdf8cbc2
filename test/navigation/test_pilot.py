import pytest

from amr_task_allocator.navigation.pilot import BLIND_S, Pilot
from amr_task_allocator.navigation.steering import Steering
from amr_task_allocator.site.model import Pose
from support.traffic import LaggingFleet, door_site, drive, roam


@pytest.mark.parametrize(("delay_s", "noise_m"), [(0.0, 0.0), (0.2, 0.02)])
def test_late_and_noisy_robots_share_a_door_without_touching(tmp_path, delay_s, noise_m):
    site = door_site(tmp_path, robots=6)
    fleet = LaggingFleet(site, delay_s=delay_s, noise_m=noise_m)
    trips_s = roam(fleet, site, seed=1, duration_s=400)
    assert len(trips_s) > 120
    assert max(trips_s) < 80
    assert (fleet.contacts().with_robots, fleet.contacts().with_walls) == (0, 0)


def test_a_robot_that_falls_silent_brakes_is_avoided_and_then_fails(tmp_path):
    fleet = LaggingFleet(door_site(tmp_path, walls=[]))
    fleet.go_to("amr01", Pose(18, 4.2))
    fleet.advance(8)
    fleet.silent.add("amr01")
    assert fleet.advance(8 + BLIND_S - 1) == []
    assert fleet.bases["amr01"].speed_mps == 0
    assert drive(fleet, {"amr02": (2, 4.2, 0)}, start_s=17)[0].keys() == {"amr02"}
    assert fleet.poses()["amr01"].x < 10
    assert "amr01" not in fleet.pilot.steering.goals
    assert fleet.contacts().with_robots == 0


def test_a_clock_set_back_or_stamps_from_another_clock_change_nothing(tmp_path):
    site = door_site(tmp_path, robots=1)
    start = site.robots["amr01"].start

    def commands(clocks_s, stamp_offset_s):
        pilot = Pilot(Steering(site.floor, site.robot, {"amr01": start}), period_s=0.125, latency_s=0.1, stale_s=0.5)
        pilot.go_to("amr01", Pose(6, 6))
        for clock_s in clocks_s:
            assert pilot.tick(clock_s, {"amr01": (start, clock_s + stamp_offset_s)}) == []
            yield pilot.steering.command("amr01")

    steady = list(commands([50, 50.125, 50.25, 50.375], 0))
    assert steady[-1][0] > 0.5
    assert list(commands([50, 50.125, 0, 0.125], -1e9)) == steady
