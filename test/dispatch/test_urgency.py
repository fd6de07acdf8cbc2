import pytest

from amr_task_allocator.policies.catalogue import POLICY_NAMES
from support.bench import HALL, Bench

ONE_ROBOT = HALL.replace("R#", ".#")


def with_backlog(policy, **settings):
    bench = Bench(ONE_ROBOT, policy=policy, **settings)
    for number in range(8):
        bench.submit(str(number))
    bench.reach("0", "picked_up")
    return bench


@pytest.mark.parametrize("policy", POLICY_NAMES)
@pytest.mark.parametrize("urgency", [{"priority": 1}, {"closes_s": 200}])
def test_an_urgent_bag_goes_first(policy, urgency):
    bench = with_backlog(policy)
    bench.submit("urgent", "C2", **urgency)
    bench.reach("urgent", "delivered")
    assert bench.dispatcher.snapshot().figures.delivered == 2


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_a_stream_of_urgent_bags_starves_no_other(policy):
    bench = Bench(ONE_ROBOT, policy=policy, max_lead_s=60)
    bench.submit("first", priority=9)
    bench.submit("plain", "C2", "P2")
    for number in range(30):  # faster than the robot can take them
        bench.submit(str(number), priority=9)
        bench.run(15)
    assert bench.task("plain").state == "delivered"
    assert bench.dispatcher.open_bags > 5


def test_a_bag_at_risk_is_flagged_and_moved_up_before_it_is_late():
    bench = with_backlog("improved_greedy", urgent_slack_s=0, risk_margin_s=20)
    bench.submit("tight", closes_s=bench.now_s + 120)
    bench.submit("roomy", closes_s=bench.now_s + 3000)
    bench.run(1)
    assert [bag.id for bag in bench.dispatcher.snapshot().bags if bag.at_risk] == ["tight"]
    assert bench.reach("tight", "delivered").reason == ""


def test_a_late_bag_is_still_delivered_and_says_so():
    bench = Bench()
    bench.submit("late", closes_s=1)
    assert "after its closing time" in bench.reach("late", "delivered").reason
