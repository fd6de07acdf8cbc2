from amr_task_allocator.ros.demo.loopback.clock import PacedClock


def test_it_runs_in_real_time_until_the_fleet_is_ready_and_then_fast():
    clock = PacedClock(speedup=8, max_lead_s=10)
    assert clock.advance(0.5) == 0.5
    clock.hear_allocator(0.5, fleet_ready=True)
    assert clock.advance(0.5) == 4.0


def test_it_waits_for_a_stalled_allocator_and_does_not_make_up_the_time():
    clock = PacedClock(speedup=8, max_lead_s=2)
    clock.hear_allocator(0.0, fleet_ready=True)
    assert [clock.advance(60), clock.advance(60)] == [2, 0]
    clock.hear_allocator(2.0, fleet_ready=True)
    assert clock.advance(0.125) == 1


def test_a_fleet_that_is_never_ready_does_not_hold_it_back_for_ever():
    clock = PacedClock(speedup=8, max_lead_s=100)
    clock.advance(31)
    clock.hear_allocator(31, fleet_ready=False)
    assert clock.advance(1) == 8


def test_with_no_lead_it_waits_for_nobody():
    assert PacedClock(speedup=8, max_lead_s=0).advance(10) == 80
