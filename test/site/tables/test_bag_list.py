import random
from dataclasses import replace

import pytest

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.bag import Arrival, Bag
from amr_task_allocator.site.model import Flight
from amr_task_allocator.site.tables import table
from amr_task_allocator.site.tables.bag_list import read_bag_list, write_bag_list
from support.sites import site_from_ascii
from support.spellings import damaged, put, saved_somehow

pytestmark = pytest.mark.filterwarnings("ignore:.*Windows-1252")

SITE = site_from_ascii("R.C.C.P.P")
HEADER = "id,time,counter,port\n"


@pytest.fixture
def read(tmp_path):
    def read(text, site=SITE):
        put(tmp_path / "bags.csv", text)
        return read_bag_list(tmp_path / "bags.csv", site)

    return read


def at_times(cells, separator=","):
    rows = [["id", "time", "counter", "port"], *([f"b{n}", f'"{cell}"', "C1", "P1"] for n, cell in enumerate(cells))]
    return "\n".join(map(separator.join, rows))


def test_an_accent_may_be_stored_after_its_letter(read):
    site = replace(SITE, spots={**SITE.spots, "S\u00fcd": replace(SITE.spots["C1"], name="S\u00fcd")})
    assert read(HEADER + "a,0,Su\u0308d,P1", site)[0].bag.counter == "S\u00fcd"


def test_ids_are_text_and_seconds_are_as_written(read):
    assert read(HEADER + "0117814872,30,C1,P2\n#7,12.5,c2,P1\n") == [
        Arrival(12.5, Bag("#7", "C2", "P1")),
        Arrival(30.0, Bag("0117814872", "C1", "P2")),
    ]


@pytest.mark.parametrize(
    ("cells", "times_s"),
    [
        (["06:00", "6:00:30", "06:01:00,5"], [0, 30, 60.5]),
        (["11:59 AM", "12:00 pm", "1 PM"], [0, 60, 3660]),
        (["23:59:50", "00:00:10", "00:00:05"], [0, 20, 15]),
        (["05:00", "22:00"], [0, 61_200]),
        (["08:00", "06:00", "07:00"], [7200, 0, 3600]),
        (["2026-05-03T23:59:00", "2026/05/04 00:01"], [0, 120]),
        (["2026-03-29T01:59:00+01:00", "2026-03-29T03:00:00+02:00", "2026-03-29T01:01:00Z"], [0, 60, 120]),
        (["03.05.2026 06:00", "04.05.2026 06:00"], [0, 86_400]),
        (["12/05/2026 06:00", "13/05/2026 06:00"], [0, 86_400]),
        (["05/12/2026 06:00", "05/13/2026 06:00"], [0, 86_400]),
        (["03/05/2026 06:00", "03/05/2026 07:00"], [0, 3600]),
        (["3 May 2026 06:00", "May 4, 2026 6:00 AM"], [0, 86_400]),
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "7"], [1.234, 7]),
        (["1 234,5", "1.234,75"], [1234.5, 1234.75]),
    ],
)
def test_times(read, cells, times_s):
    assert [arrival.time_s for arrival in sorted(read(at_times(cells)), key=lambda one: one.bag.id)] == times_s


def test_a_date_column_joins_the_clock_times(read):
    rows = "Date,id,time,counter,port\n2026-05-03,a,06:00,C1,P1\n,b,07:00,C1,P1\n2026-05-04,c,08:00,C1,P1\n"
    assert [arrival.time_s for arrival in read(rows)] == [0, 3600, 93_600]


@pytest.mark.parametrize(
    ("time", "closes", "closes_s"),
    [("10", "900", 900), ("23:50", "00:10", 1200), ("06:00", "05:59", -60), ("2026-05-03 06:00", "07:00", 3600)],
)
def test_closing_times_are_on_the_run_s_clock(read, time, closes, closes_s):
    (arrival,) = read(f"id,time,counter,port,priority,closes\na,{time},C1,P1,7,{closes}")
    assert (arrival.bag.priority, arrival.bag.closes_s) == (7, closes_s)


def test_a_flight_gives_port_and_closing_time(read):
    site = replace(SITE, flights={"ZZ1": Flight("P2", closes_daily_s=7 * 3600)})
    first, second = read("id,time,counter,flight\na,06:00,C1,zz 001\nb,06:30,C1,ZZ1\n", site)
    assert (first.bag.port, first.bag.closes_s, second.bag.closes_s) == ("P2", 3600, 3600)
    with pytest.raises(InputError, match=r":2: the bag has no port, and flight 'ZZ2' is not in the flight table"):
        read("id,time,counter,flight\na,06:00,C1,ZZ2\n", site)


def test_units_totals_comments_and_a_repeated_header_are_not_bags(read):
    text = f"sep=,\n{HEADER},(s),,\na,1,C1,P1\n# late ones\n{HEADER}b,2,C1,P1\nTotal,3,,\n"
    assert [arrival.bag.id for arrival in read(text)] == ["a", "b"]


def test_a_misspelt_optional_column_is_pointed_out(read):
    with pytest.warns(UserWarning, match="'prority' is ignored; did you mean 'priority'"):
        read("id,time,counter,port,prority\na,1,C1,P1,5")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "1.18E+08,1,C1,P1", ":2: the id '1.18E.08' is a tag that a spreadsheet turned into a number"),
        (HEADER + "a,1,C1,P1\n\na,2,C1,P1", r":4: the id 'a' is repeated \(first on line 2\)"),
        (HEADER + "a,1,C01,P1", ":2: the site has no counter 'C01'; did you mean 'C1'"),
        (HEADER + "a,1,C1", ":2: bag 'a' has no port"),
        (HEADER + "a,1,5,C1,P1", ":2: this row has more values than the header"),
        (HEADER + 'a,1,C1,"P1\nb,2,C1,P1\n', ":2: a quote"),
        (HEADER + "a\x1b,1,C1,P1", r":2: the id 'a\\x1b' must be"),
        (HEADER, ":1: there are no rows"),
        (f"0123,1,C1,P1\n{HEADER}x9,2,C1,P1", ":1: this looks like a row of the table, but the header is below it"),
        ("id,time,counter,port,a,1,C1,P1\nb,2,C1,P1", ":1: a bag's row has run into the header"),
        ("a,1,C1,P1", ":1: no header found"),
        ("id,time,countr,port\na,1,C1,P1", ":1: the header has no column 'counter'; is 'countr' meant"),
        ("id,time,Time,counter,port\na,1,2,C1,P1", ":1: two columns mean 'time'"),
        ("id,time,counter,port,priority\na,1,C1,P1,10", ":2: priority '10' must be a whole number from 0 to 9"),
        ("id,time,counter,port,closes\na,1,C1,P1,06:00", ":2: closes must be a number"),
        (at_times(["03/05/2026 06:00", "04/05/2026 06:00"]), ":2: .* could have the day or the month first"),
        (at_times(["13/05/2026 06:00", "05/14/2026 06:00"]), ":2: .* disagree on day and month"),
        (at_times(["06:00", "22:00", "06:10", "22:10"]), ":4: the time goes back here"),
        (at_times(["06:00", "2026-05-03 07:00"]), ":3: .* is not written like '06:00'"),
        (at_times(["2026-05-03"]), ":2: .* has no time of day"),
        (at_times(["1,234", "7"]), ":2: time '1,234' could be 1.234 or 1234"),
        (at_times(["1.234", "7"], ";"), ":2: time '1.234' could be 1.234 or 1234"),
        (at_times(["46145.25", "46145.2501388889"]), ":2: .* spreadsheet's count of days"),
        (at_times(["", "1"]), ":2: time is empty"),
        (at_times(["nan", "1"]), ":2: time must be a number"),
        (at_times(["-1"]), ":2: time '-1' is not within"),
        pytest.param(HEADER + "a" * 70_000, ":2: this line is longer than the limit", id="long line"),
    ],
)
def test_refused_with_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"bags.csv{message}"):
        read(text)


def test_too_many_rows_are_refused(read):
    with pytest.raises(InputError, match="more than the limit of 2,000,000 rows"):
        read(HEADER + "a\n" * (table.MAX_TABLE_ROWS + 100))


def test_a_wide_header_over_short_rows_is_refused_before_they_are_padded(read):
    with pytest.raises(InputError, match="more than the limit of 40,000,000 cells"):
        read("x," * 30_000 + HEADER + "a\n" * 100_000)


def random_arrivals(rng):
    starts = ["0", "é", "=1+", "-", "'", '"', "a,b;", "<b>", "#"]
    return [
        Arrival(
            n * 700 + rng.randrange(400) / 4,
            Bag(f"{rng.choice(starts)}{n}", f"C{rng.randint(1, 2)}", f"P{rng.randint(1, 2)}", rng.choice([0, 5])),
        )
        for n in range(rng.randint(1, 8))
    ]


def test_however_a_list_is_saved_it_reads_the_same(read):
    for seed in range(400):
        rng = random.Random(seed)
        arrivals = random_arrivals(rng)
        rows = [[one.bag.id, one.time_s, one.bag.counter, one.bag.port, one.bag.priority] for one in arrivals]
        assert read(saved_somehow([["id", "time", "counter", "port", "priority"], *rows], rng)) == arrivals, seed


def test_what_is_written_comes_back_and_holds_no_formula(tmp_path):
    for seed in range(100):
        arrivals = [*random_arrivals(random.Random(seed)), Arrival(9e4, Bag("z", "C1", "P1", 0, 1.234, "@ZZ1"))]
        write_bag_list(tmp_path / "out.csv", arrivals)
        assert read_bag_list(tmp_path / "out.csv", SITE) == arrivals, seed
        assert not any(line.startswith(("=", "-")) for line in (tmp_path / "out.csv").read_text("utf-8").splitlines())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("time", ["1{}.5", "06:0{}", "2026-05-03 06:0{}"])
def test_damage_gives_sound_bags_or_a_message(read, time):
    site = replace(SITE, flights={"ZZ0": Flight("P1", closes_daily_s=0), "ZZ1": Flight("P1", 1.8e9)})
    text = "id,time,counter,port,closes,flight\n"
    text += "".join(f"b{n},{time.format(n)},C1,P1,{time.format(9)},ZZ{n}\n" for n in range(3))
    for seed in range(400):
        try:
            arrivals = read(damaged(text, random.Random(seed)), site)
        except InputError as error:
            assert "bags.csv" in str(error) and str(error).isprintable(), seed
        else:
            assert len(arrivals) == 3, seed
            assert all(one.time_s >= 0 and one.bag.counter == "C1" and one.bag.port == "P1" for one in arrivals), seed
