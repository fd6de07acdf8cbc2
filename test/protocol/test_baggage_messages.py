"""Airlines' messages, from their text to where the bag ends up."""

import json
import random
from dataclasses import replace
from datetime import datetime

import pytest

from amr_task_allocator.dispatch.commands import TaskChanged
from amr_task_allocator.protocol.intake import CheckIn
from amr_task_allocator.sim.faults.store import Store
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Flight, SpotKind
from support.bench import HALL, Bench
from support.sites import CONFIG, site_from_ascii

TAG = "0999123456"
FLIGHTS = {"ZZ1": Flight("P1", closes_daily_s=20 * 3600), "ZZ2": Flight("P2", closes_daily_s=20 * 3600)}
SITE = site_from_ascii(HALL, flights=FLIGHTS)
NOON_S = datetime(2026, 12, 23, 12).timestamp()


def send(bench, words, counter="C1", source="L", date="23DEC", element="F"):
    """`words` is like "DEL ZZ1". Returns the events that answer it."""
    *change, flight = words.split()
    lines = ["BSM", *change, f".V/1{source}AAA", f".{element}/{flight}/{date}/BBB", f".N/{TAG}001", "ENDBSM"]
    message = json.dumps({"counter": counter, "message": "\n".join(lines)}).encode()
    commands = bench.tell(*CheckIn(bench.site, lambda: NOON_S, print).baggage_message(message))
    return [command for command in commands if isinstance(command, TaskChanged)]


def ending(bench):
    bench.run_until(lambda: not bench.dispatcher.open_bags)
    task = bench.task(TAG)
    return task.state, task.unloading_at or task.bag.counter


@pytest.mark.parametrize("when", ["assigned", "picked_up"])
@pytest.mark.parametrize(("gap_s", "restarts"), [(0, False), (2, True)])
@pytest.mark.parametrize(
    ("messages", "state", "place"),
    [
        ("DEL ZZ1, ZZ2", "delivered", "P2"),
        ("DEL ZZ1, ZZ1", "delivered", "P1"),
        ("DEL ZZ1, CHG ZZ2", "delivered", "P2"),
        ("DEL ZZ1, ZZ2, DEL ZZ1", "delivered", "P2"),
        ("ZZ2, DEL ZZ1, DEL ZZ1", "delivered", "P2"),
        ("CHG ZZ2, ZZ1, DEL ZZ1", "delivered", "P2"),
        ("CHG ZZ2, CHG ZZ1, DEL ZZ2", "delivered", "P1"),
        ("ZZ2, DEL ZZ2, ZZ1", "delivered", "P1"),
        ("DEL ZZ1, DEL ZZ1, CHG ZZ1", "cancelled", "C1"),
        ("DEL ZZ1, ZZ2, DEL ZZ2", "cancelled", "C1"),
        ("DEL ZZ1, YY9", "cancelled", "C1"),
    ],
)
def test_the_bag_follows_its_latest_flight(messages, state, place, when, gap_s, restarts):
    bench = Bench(SITE)
    send(bench, "ZZ1")
    bench.reach(TAG, when)
    for words in messages.split(", "):
        assert send(bench, words), "every message is answered"
        bench.run(gap_s / 4)
        if restarts:
            bench.restart()
    assert ending(bench) == (state, place)
    assert bench.dispatcher.snapshot().figures.accepted == 1


def test_the_journal_remembers_a_deletion_and_the_flights_that_a_bag_has_left():
    bench = Bench(SITE)
    bench.store = Store(SITE, uses_file=True)
    for words in ("ZZ1", "ZZ2", "DEL ZZ2", "ZZ2", "ZZ1", "DEL ZZ1"):
        bench.restart()
        send(bench, words)
    assert ending(bench) == ("delivered", "P2")
    bench.store.close()


@pytest.mark.parametrize("again", [["ZZ2"], ["ZZ2", "DEL ZZ2"]])
@pytest.mark.parametrize("has_ended", [False, True])
def test_sent_again_while_or_after_it_is_handed_back(again, has_ended):
    bench = Bench(SITE)
    send(bench, "ZZ1")
    bench.reach(TAG, "picked_up")
    assert send(bench, "DEL ZZ1")[0].code == "recalled"
    bench.run_until(lambda: bench.task(TAG).ended_s if has_ended else bench.task(TAG).unloading_at)
    for words in again:
        send(bench, words)
    assert ending(bench) == (("delivered", "P2") if len(again) == 1 else ("cancelled", "C1"))


def test_a_deleted_bag_is_fetched_from_the_counter_that_sends_it_again():
    bench = Bench(SITE)
    for words, counter in (("ZZ1", "C1"), ("DEL ZZ1", "C1"), ("ZZ2", "C2")):
        send(bench, words, counter)
    assert (ending(bench), bench.task(TAG).bag.counter) == (("delivered", "P2"), "C2")


def test_no_robot_is_sent_for_a_bag_that_has_gone_elsewhere_and_the_event_says_so():
    spots = {**SITE.spots, "W1": replace(SITE.spots["W1"], kind=SpotKind.LANE)}
    bench = Bench(replace(SITE, spots=spots | {"W3": replace(SITE.spots["W3"], kind=SpotKind.INSPECTION)}))
    send(bench, "ZZ1")
    bench.reach(TAG, "screened")
    send(bench, "DEL ZZ1")
    assert ending(bench) == ("cancelled", "W3")
    assert send(bench, "ZZ2")[0].code == "not_at_counter"
    assert bench.order("resolve", TAG, "retry").ok
    assert ending(bench) == ("delivered", "P2")
    assert "too late" in send(bench, "DEL ZZ2")[0].reason
    assert "no robot is sent to C1" in send(bench, "ZZ1", date="24DEC")[0].reason


def test_a_repeat_undoes_no_operator_s_cancel_and_a_repeated_task_no_deletion():
    bench = Bench(SITE)
    send(bench, "ZZ1")
    bench.order("cancel", TAG)
    assert [(event.state, event.repeat) for event in send(bench, "ZZ1")] == [("cancelled", True)]
    assert send(bench, "ZZ2")[0].code == "sent_again"
    send(bench, "DEL ZZ2")
    assert [(event.state, event.repeat) for event in bench.submit(TAG, port="P2")] == [("cancelled", True)]


def test_a_deletion_for_another_day_or_for_the_inbound_leg_cancels_nothing():
    bench = Bench(SITE)
    send(bench, "ZZ1")
    for more in ({"date": "22DEC"}, {"source": "X", "element": "I"}):
        assert send(bench, "DEL ZZ1", **more)[0].code == "message_ignored"
    assert ending(bench) == ("delivered", "P1")


@pytest.mark.parametrize(("source", "key", "element"), [("T", "transfer", "F"), ("X", "terminating", "I")])
def test_a_bag_that_is_not_at_a_counter_is_refused_unless_that_counter_takes_them(tmp_path, source, key, element):
    text = (CONFIG / "small.yaml").read_text().replace("../maps", str(CONFIG.parent / "maps"))
    (tmp_path / "site.yaml").write_text(text.replace("{pose", f"{{{key}: true, pose", 1))
    bench = Bench(replace(load_site(tmp_path / "site.yaml"), flights=FLIGHTS))
    taking, other, *_ = bench.site.counters
    [refusal] = send(bench, "ZZ1", other, source, element=element)
    assert (refusal.state, refusal.code, key in refusal.reason) == ("rejected", "not_at_counter", True)
    assert send(bench, "ZZ1", taking, source, element=element)[0].state == "accepted"


@pytest.mark.parametrize("is_closed", [False, True])
def test_a_date_that_matches_no_flight_is_taken_and_pointed_out(is_closed):
    bench = Bench(SITE)
    bench.order("close" if is_closed else "open", "P1")
    events = send(bench, "ZZ1", date="05FEB")
    assert events[0].state == "accepted"
    assert any(event.code == "date_unmatched" and "05FEB matches no flight" in event.reason for event in events)
    assert bench.task(TAG).bag.closes_s is None


@pytest.mark.parametrize("seed", range(30))
def test_whatever_comes_the_last_event_says_where_the_bag_is(seed):
    chance, bench = random.Random(seed), Bench(SITE)
    send(bench, "ZZ1")
    for _ in range(12):
        words = f"{chance.choice(['', '', 'DEL', 'DEL', 'CHG'])} {chance.choice(['ZZ1', 'ZZ2'])}"
        assert send(bench, words, chance.choice(["C1", "C1", "C2"]))
        bench.run(chance.choice([0, 1, 4]))
        chance.choice([bench.restart, lambda: bench.order("cancel", TAG), *[bench.tell] * 4])()
    state, place = ending(bench)
    last = [command for command in bench.commands if isinstance(command, TaskChanged) and not command.repeat][-1]
    assert last.state == state
    assert place == bench.task(TAG).bag.port if state == "delivered" else place in last.reason
