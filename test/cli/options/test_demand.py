import argparse

import pytest

from amr_task_allocator.cli.options.demand import add_demand_arguments, arrivals_from, demand_facts, parse_weights
from amr_task_allocator.errors import InputError
from support.sites import CONFIG, shipped_site


def parsed(*words):
    parser = argparse.ArgumentParser()
    add_demand_arguments(parser)
    return parser.parse_args(map(str, words))


@pytest.mark.parametrize(
    ("words", "bags", "last_s"),
    [
        (["--bags", CONFIG / "bags.csv"], 20, 270.5),
        (["--rate", 900], 900, 3600),
        (["--rate", 900, "--count", 400], 400, 1600),
        (["--rate", 900, "--window", 1800], 450, 1800),
        (["--count", 100, "--window", 300], 100, 300),
        (["--profile", CONFIG / "demand.csv", "--peak", 100], 1000, 18 * 3600),
    ],
)
def test_each_kind_of_demand(words, bags, last_s):
    arrivals = arrivals_from(parsed(*words), shipped_site("small"), 0)
    assert (len(arrivals), arrivals[-1].time_s) == pytest.approx((bags, last_s), rel=0.15)
    assert demand_facts(parsed(*words))["demand"]


def test_bags_have_flights_where_the_site_has_a_table():
    site = shipped_site("shift")
    assert all(one.bag.flight for one in arrivals_from(parsed("--rate", 20), site, 0))
    assert not any(one.bag.flight for one in arrivals_from(parsed("--rate", 20, "--no-flights"), site, 0))


@pytest.mark.parametrize("text", ["3,1,1", "C01=3, *=1", "C03=1,C02=1,C01=3"])
def test_weights(text):
    assert parse_weights(text, shipped_site("small")) == {"C01": 3, "C02": 1, "C03": 1}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "say what bags come"),
        ("--bags x --rate 1", "--rate does not go with --bags"),
        ("--rate 1 --peak 1", "--peak does not go with --rate"),
        ("--count 5", "--count needs --window"),
        ("--rate 1 --weights 1,2", "2 numbers for 3 counters"),
        ("--rate 1 --weights C01=x", "NAME=NUMBER"),
    ],
)
def test_options_that_do_not_fit(line, message):
    with pytest.raises(InputError, match=message):
        arrivals_from(parsed(*line.split()), shipped_site("small"), 0)


@pytest.mark.parametrize("words", [["--rate", "nan"], ["--rate", 0], ["--count", 1.5], ["--priority-share", 35]])
def test_numbers_out_of_range(words):
    with pytest.raises(SystemExit, match="2"):
        parsed(*words)
