import random
import time
from datetime import datetime

import pytest

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.model import Flight
from amr_task_allocator.site.tables.flights import flight_key, read_flight_table, resolve_flight
from support.spellings import damaged, put, saved_somehow

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HEADER = "flight,port,closes\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        put(tmp_path / "flights.csv", text)
        return read_flight_table(tmp_path / "flights.csv", ["P1", "P2"])

    return read


@pytest.fixture
def central_europe(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()


def at(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("written", "key"), [("zz 0123", "ZZ123"), ("U2 0100", "U2100"), ("U2100", "U2100"), ("ABC007A", "ABC7A")]
)
def test_flight_key(written, key):
    assert flight_key(written) == key == flight_key(key)


@pytest.mark.usefixtures("central_europe")
@pytest.mark.parametrize(
    ("closes", "now", "expected"),
    [
        ("06:30", "2026-05-03T05:00+02:00", "2026-05-03T06:30+02:00"),
        ("06:30", "2026-05-03T07:00+02:00", "2026-05-03T06:30+02:00"),
        ("06:30", "2026-03-28T22:00+01:00", "2026-03-29T06:30+02:00"),
        ("23:50", "2026-05-04T00:10+02:00", "2026-05-03T23:50+02:00"),
        ("2026-05-03 06:30", "2026-05-01T00:00+02:00", "2026-05-03T06:30+02:00"),
        ("2026-05-03T06:30Z", "2026-05-01T00:00+02:00", "2026-05-03T08:30+02:00"),
    ],
)
def test_closing_on_the_wall_clock(read, closes, now, expected):
    assert resolve_flight(read(f"{HEADER}ZZ1,P2,{closes}"), "zz001", at(now)) == ("P2", at(expected))


@pytest.mark.usefixtures("central_europe")
def test_closing_on_a_simulated_clock(read):
    assert resolve_flight(read(HEADER + "ZZ1,P1,06:30"), "ZZ1", 10.0) == ("P1", 23_400)
    assert resolve_flight(read(HEADER + "ZZ1,P1,600.0"), "ZZ1", 10.0) == ("P1", 600)
    assert resolve_flight(read("flight,port\nZZ1,P1"), "ZZ1", 10.0) == ("P1", None)


def test_a_flight_may_have_a_row_for_each_day(read):
    flights = read("date," + HEADER + "2026-05-04,ZZ1,P2,06:30Z\n2026-05-03,ZZ1,P1,06:30Z")
    assert resolve_flight(flights, "ZZ1", at("2026-05-03T07:00+00:00"))[0] == "P1"
    assert resolve_flight(flights, "ZZ1", at("2026-05-04T05:00+00:00"))[0] == "P2"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("ZZ1,P1,06:00\nZZ001,P2,07:00", r":3: flight 'ZZ001' is repeated \(first on line 2\)"),
        ("ZZ1,P9,06:00", ":2: the site has no port 'P9'"),
        ("ZZ1,,06:00", ":2: flight 'ZZ1' has no port"),
        ("ZZ1,P1,03/05/2026 06:00", ":2: .* could have the day or the month first"),
        ("ZZ1,P1,0630", ":2: .* looks like a time saved as a number"),
        ("ZZ1,P1,6.30\nZZ2,P1,14.45", ":2: .* looks like a time saved as a number"),
        ("ZZ1,P1,1430", ":2: .* looks like a time saved as a number"),
        ("6.00E+123,P1,06:00", ":2: a spreadsheet turned this flight"),
    ],
)
def test_refused_with_line_and_cause(read, rows, message):
    with pytest.raises(InputError, match=f"flights.csv{message}"):
        read(HEADER + rows)


def test_however_a_table_is_saved_it_reads_the_same(read):
    for seed in range(200):
        rng = random.Random(seed)
        minutes = {f"ZZ{n + 1}": rng.randrange(1440) for n in range(rng.randint(1, 6))}
        rows = [[name, "P1", f"{minute // 60}:{minute % 60:02}"] for name, minute in minutes.items()]
        expected = {name: Flight("P1", closes_daily_s=60 * minute) for name, minute in minutes.items()}
        assert read(saved_somehow([["flight", "port", "closes"], *rows], rng)) == expected, seed


def test_damage_gives_usable_flights_or_a_message(read):
    for seed in range(500):
        try:
            flights = read(damaged(HEADER + "ZZ1,P1,06:30\nZZ2,P2,2026-05-03 07:00\n", random.Random(seed)))
        except InputError as error:
            assert "flights.csv" in str(error), seed
        else:
            assert all(resolve_flight(flights, name, 1.8e9)[0] in ("P1", "P2") for name in flights), seed
