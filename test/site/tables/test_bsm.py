import random
from datetime import datetime

import pytest

from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.model import Flight
from amr_task_allocator.site.tables.bsm import BaggageMessage, BsmError, Change, bags_of, parse_bsm, routing_of
from support.sites import CONFIG, shipped_site
from support.spellings import damaged

MESSAGE = "BSM\n.V/1LQQQ\n.F/YY0042/09JUN/RRR/C\n.N/0888000019002\n.W/K/2/40\n.P/SURNAME/GIVEN\n.E/PRIO\nENDBSM\n"
TAGS = ("0888000019", "0888000020")
FLIGHTS = {"YY42": Flight("P2", closes_daily_s=14 * 3600)}


@pytest.mark.parametrize(
    "text", [MESSAGE, MESSAGE.replace("\n", " \r\n").lower(), f"\x01QD ADDRESS\n.SENDER 090600\n\x02{MESSAGE}\x03"]
)
def test_consecutive_tags_become_bags_of_the_flight(text):
    (message,) = parse_bsm(text)
    assert message == BaggageMessage(Change.NEW, TAGS, 0, "YY42", "09JUN", 5)
    assert bags_of(message, "C1", FLIGHTS, 40_000) == [Bag(tag, "C1", "P2", 5, 50_400, "YY42") for tag in TAGS]


def test_change_and_delete():
    changed, deleted = parse_bsm(MESSAGE.replace("BSM\n", "BSM\nCHG\n", 1) + "BSM\nDEL\n.N/0888000019001\nENDBSM")
    assert (changed.change, changed.tags) == (Change.CHANGE, TAGS)
    assert deleted == BaggageMessage(Change.DELETE, TAGS[:1])


def test_an_unread_tag_is_no_identity_and_has_no_successor():
    (message,) = parse_bsm(MESSAGE.replace(".W/K/2/40", ".N/0000000000002"))
    assert (message.tags, message.unread) == (TAGS, 2)


def test_a_bag_for_tomorrow_s_flight_is_not_late_for_today_s():
    (message,) = parse_bsm(MESSAGE)
    for day in (8, 9):
        bag = bags_of(message, "C1", FLIGHTS, datetime(2026, 6, day, 18).timestamp())[0]
        assert bag.closes_s == datetime(2026, 6, 9, 14).timestamp()


@pytest.mark.parametrize(
    ("old", "new", "cause", "tags"),
    [
        ("ENDBSM", "", "cut short", TAGS),
        (".E/PRIO", "BSM", "line 7: a message starts before", TAGS),
        (".E/PRIO", "DEL", "line 7: DEL must come straight after BSM", TAGS),
        ("YY0042", "SURNAME", "line 3: .F must begin with a flight number", TAGS),
        ("YY0042", "YY0043", "flight 'YY43' is not in the flight table", TAGS),
        (".F/", ".I/", "no outbound flight", TAGS),
        ("0888000019002", "SURNAME", "line 4: .N must hold", ()),
        ("019002", "019000", "line 4: .N must hold", ()),
        (".N/", ".X/", "no tag", ()),
        ("BSM", "SURNAME", "no line says BSM", ()),
        pytest.param("GIVEN", "A" * 70_000, "longer than the limit", (), id="long"),
    ],
)
def test_refused_with_the_tags_that_can_be_answered(old, new, cause, tags):
    with pytest.raises(BsmError, match=cause) as raised:
        bags_of(parse_bsm(MESSAGE.replace(old, new))[0], "C1", FLIGHTS, 0)
    assert raised.value.tags == tags
    assert "SURNAME" not in str(raised.value)


@pytest.mark.parametrize("lines", ["FaPFbP", "FFab", "aFbF", "FabF"])
def test_passengers_may_repeat_their_flight(lines):
    texts = {"F": ".F/YY0042/09JUN/RRR/C", "a": ".N/0888000019001", "b": ".N/0888000020001", "P": ".P/SURNAME"}
    text = "\n".join(["BSM", *map(texts.get, lines), "ENDBSM"])
    assert parse_bsm(text) == [BaggageMessage(Change.NEW, TAGS, 0, "YY42", "09JUN")]


def test_each_passenger_has_a_flight_and_a_priority_if_the_order_of_lines_leaves_no_doubt():
    second = ".F/YY7/9JUN26/RRR/Y\n.N/0888000030001\nENDBSM"
    assert parse_bsm(MESSAGE.replace("ENDBSM", second)) == [
        BaggageMessage(Change.NEW, TAGS, 0, "YY42", "09JUN", 5),
        BaggageMessage(Change.NEW, ("0888000030",), 0, "YY7", "09JUN", 0),
    ]
    with pytest.raises(BsmError, match="several flights"):
        parse_bsm(MESSAGE.replace(".N/", ".F/YY7/09JUN\n.N/"))


def at(day, hour):
    return datetime(2026, 6, day, hour).timestamp()


@pytest.mark.parametrize(
    ("flight", "now_s", "routing"),
    [
        (Flight("P2", closes_daily_s=14 * 3600), at(9, 22), ("P2", at(9, 14), True)),
        (Flight("P2", closes_daily_s=23 * 3600), at(8, 20), ("P2", at(8, 23), True)),
        (Flight("P2", closes_daily_s=23 * 3600), at(10, 1), ("P2", at(9, 23), True)),
        (Flight("P2", closes_daily_s=14 * 3600), at(10, 12), ("P2", None, False)),
        (Flight("P2", closes_daily_s=14 * 3600), at(2, 12), ("P2", None, False)),
        (Flight("P1", at(7, 14), other_days=(Flight("P2", at(9, 14)),)), at(7, 12), ("P2", at(9, 14), True)),
        (Flight("P1", at(7, 14)), at(7, 12), ("P1", None, False)),
        (Flight("P1"), at(9, 12), ("P1", None, True)),
        (Flight("P1"), at(20, 12), ("P1", None, False)),
    ],
)
def test_the_date_picks_the_flight_or_is_known_to_match_none(flight, now_s, routing):
    assert routing_of(parse_bsm(MESSAGE)[0], {"YY42": flight}, now_s) == routing


def test_one_message_cannot_flood_the_queue():
    with pytest.raises(BsmError, match="limit of 1,000 tags") as raised:
        parse_bsm("BSM\n" + "".join(f".N/0888{n:03}000999\n" for n in range(900)) + "ENDBSM")
    assert len(raised.value.tags) == 1000


def test_the_sample_fits_the_shift_site():
    (message,) = parse_bsm((CONFIG / "bsm.txt").read_text())
    assert [bag.port for bag in bags_of(message, "C01", shipped_site("shift").flights, 0)] == ["P1", "P1"]


def test_no_damage_lets_a_name_out():
    for seed in range(3000):
        try:
            messages = parse_bsm(damaged(MESSAGE, random.Random(seed)).decode("latin-1"))
            told = repr([(message, bags_of(message, "C1", FLIGHTS, 0)) for message in messages])
        except BsmError as error:
            told = f"{error} {error.tags}"
        assert "SURNAME" not in told and "GIVEN" not in told, seed
