import pytest

from amr_task_allocator.policies.catalogue import POLICY_NAMES
from support.bench import HALL, Bench


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_bag_that_no_robot_can_take_says_why_and_raises_an_alarm(policy):
    bench = Bench(policy=policy)
    bench.order("withdraw", "r1")
    bench.fence((20, 0, 21, 10))
    bench.submit("a")
    bench.submit("b")
    bench.run(21)
    reason = "waiting: no robot can take it (no route to C1, out of service)"
    assert bench.task("a").reason == reason
    assert bench.alarms == (f"bag a and 1 more are {reason}",)
    bench.fence()
    assert bench.reach("b", "delivered").reason == ""
    assert bench.alarms == ()


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_an_ordinary_backlog_is_no_alarm(policy):
    bench = Bench(HALL.replace("R#", ".#"), policy=policy, time_slice_s=45)
    for number in range(30):
        bench.submit(str(number))
    for _ in range(10):
        bench.run(10)
        assert bench.alarms == ()
