import random

import pytest

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.tables.demand import DemandProfile, read_demand_profile
from support.spellings import damaged, put, saved_somehow

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def read(tmp_path):
    def read(text):
        put(tmp_path / "demand.csv", text)
        return read_demand_profile(tmp_path / "demand.csv")

    return read


def test_a_real_day(reference_data):
    profile = read_demand_profile(reference_data / "demand" / "abq-2019-05-03.csv")
    assert (profile.start_of_day_s, profile.duration_s) == (3 * 3600, 21 * 3600)
    assert profile.bags_per_h[:3] == (84, 857, 1069)
    assert profile.scaled_to_peak(450).bags_per_h[:3] == pytest.approx((84 * 450 / 1069, 857 * 450 / 1069, 450))


@pytest.mark.parametrize(
    "text",
    [
        "hour,bags\n23,10\n1,30",
        "hour,bags\n23:00-00:00,10\n00:00-00:59,0\n1-2,30\nTotal,40",
        "Time,Passengers,Note\n11 PM,10,x\n1 AM,30,y",
        "date,hour,Gate A\n2026-05-04,01:00,30\n2026-05-03,23:00,10",
        "date,hour,Gate A\n46145,23,10\n46146,1,30",
        "start,bags,passengers\n2026-05-03 23:00,10,99\n2026-05-04 01:00,30,99",
    ],
)
def test_ways_of_writing_a_night(read, text):
    assert read(text) == DemandProfile((10, 0, 30), 23 * 3600)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hour,bags\n6,1\n6,2", r":3: hour '6:00' is repeated \(first on line 2\)"),
        ("hour,bags\n06:00,1\n06:30,2", ":3: .* not a whole number of hours"),
        ("hour,bags\n6-8,1", ":2: hour '6 to 8' is not a time"),
        ("hour,bags\n6,-1", ":2: 'bags' must be a count"),
        ("hour,bags\n6,", ":2: 'bags' must be a count"),
        ("hour,bags\n6,0", ":1: no hour has any bags"),
        ('hour,bags\n6,"1,069"\n7,84', ":2: .* could be 1.069 or 1069"),
        ("hour,North,South\n6,1,2", ":1: the counts could be any of 'North, South'"),
        ("hour,bags\n2026-01-01 06:00,1\n2036-01-01 06:00,1", ":3: .* more than a year"),
    ],
)
def test_refused_with_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"demand.csv{message}"):
        read(text)


def test_however_a_profile_is_saved_it_reads_the_same(read):
    for seed in range(200):
        rng = random.Random(seed)
        first, counts = rng.randrange(24), [rng.randint(1, 8000) / 4 for _ in range(rng.randint(1, 12))]
        rows = [[f"{(first + at) % 24:02}:00", count] for at, count in enumerate(counts)]
        assert read(saved_somehow([["hour", "bags"], *rows], rng)) == DemandProfile(tuple(counts), first * 3600), seed


def test_damage_gives_a_sound_profile_or_a_message(read):
    for seed in range(500):
        try:
            profile = read(damaged("date,hour,n\n2026-05-03,06:00,84.0\n2026-05-03,07:00,9\n", random.Random(seed)))
        except InputError as error:
            assert "demand.csv" in str(error), seed
        else:
            assert min(profile.bags_per_h) >= 0 and max(profile.bags_per_h) > 0, seed
