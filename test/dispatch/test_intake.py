import pytest

from amr_task_allocator.dispatch import events as ev
from amr_task_allocator.site.bag import Bag
from support.bench import Bench


def test_a_repeat_is_answered_with_the_present_state_and_starts_nothing():
    bench = Bench()
    bench.submit("007")
    for state in ("assigned", "picked_up", "delivered"):
        bench.reach("007", state)
        (answer,) = bench.submit("007")
        assert (answer.state, answer.repeat) == (state, True)
    assert bench.dispatcher.snapshot().figures.accepted == 1


def test_the_same_id_from_another_counter_is_pointed_out():
    bench = Bench()
    bench.submit("007")
    assert "from C1 to P1" in bench.submit("007", "C2")[-1].reason
    assert "C2 sent the id 007" in bench.warnings[0]


@pytest.mark.parametrize(("counter", "port", "cause"), [("C9", "P1", "no counter 'C9'"), ("C1", "C2", "no port 'C2'")])
def test_a_rejected_bag_can_be_corrected(counter, port, cause):
    bench = Bench()
    (answer,) = bench.submit("bag", counter, port)
    assert answer.state == "rejected"
    assert cause in answer.reason
    bench.submit("bag")
    bench.reach("bag", "delivered")


def test_a_full_queue_rejects_new_bags_but_answers_repeats():
    bench = Bench(max_queue=2)
    answers = [bench.submit(bag)[0] for bag in ("a", "b", "c", "a")]
    assert [answer.state for answer in answers] == ["accepted", "accepted", "rejected", "assigned"]


def test_a_bad_message_cannot_make_an_accepted_bag_rejected():
    bench = Bench()
    bench.submit("bag")
    assert bench.tell(ev.BagRefused("bag", "too many"))[0].state == "assigned"


def test_a_tag_can_be_used_again_after_the_retention_time():
    bench = Bench(retention_s=50)
    bench.submit("007")
    bench.reach("007", "delivered")
    bench.run(49)
    assert bench.submit("007")[0].repeat
    bench.run(2)
    assert "007" not in bench.store.tasks
    assert bench.submit("007", "C2")[0].state == "accepted"


@pytest.mark.parametrize(("when", "port"), [("assigned", "P2"), ("picked_up", "P2"), ("delivered", "P1")])
def test_an_amendment_changes_the_port_until_unloading(when, port):
    bench = Bench()
    bench.submit("bag")
    bench.reach("bag", when)
    bench.tell(ev.BagAmended(Bag("bag", "C2", "P2")))
    task = bench.reach("bag", "delivered")
    assert (task.bag.counter, task.unloading_at) == ("C1", port)


@pytest.fixture
def failed():
    bench = Bench(retention_s=50, max_queue=1)
    bench.refused = {"C1"}
    bench.submit("bag")
    bench.reach("bag", "failed")
    bench.refused = set()
    return bench


def test_a_failed_bag_is_remembered_until_a_person_resolves_it(failed):
    failed.run(60)
    failed.restart()
    assert "bag bag has failed" in failed.alarms[0]
    assert "queue is full" in failed.submit("next")[0].reason
    failed.order("resolve", "bag", "removed")
    failed.run(51)
    assert failed.store.tasks == {}


def test_a_bag_that_is_tried_again_goes_to_its_amended_port(failed):
    failed.tell(ev.BagAmended(Bag("bag", "C1", "P2")))
    failed.restart()
    failed.order("resolve", "bag", "retry")
    assert failed.reach("bag", "delivered").unloading_at == "P2"
