import json

import pytest

from amr_task_allocator.cli.main import main
from amr_task_allocator.dispatch.commands import Step, TaskChanged
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.journal.journal import Journal
from amr_task_allocator.journal.location import default_path
from support.journals import make_site, make_task, step_of


@pytest.fixture(autouse=True)
def journal(monkeypatch, tmp_path):
    """Open, as under a running node."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    with Journal.open(default_path("/east"), make_site()) as journal:
        journal.write(
            Step([TaskChanged(bag, TaskState.REJECTED, None, "no port 'P9'", 0.5) for bag in ("0117", "odd")])
        )
        journal.note_poses(0.5, {})
        journal.write(step_of(make_task("0117")))
        stranded = make_task("0117", state=TaskState.STRANDED, robot="amr2", reason="silent at (3, 4)", reached_s=9.0)
        journal.write(step_of(stranded, time_s=30.0))
        yield journal


def test_a_bags_story(capsys):
    assert main(["history", "0117", "--namespace", "east"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "Bag 0117: stranded, from C1 to P1",
        "       0.5 s  rejected   no port 'P9'",
        "       1.0 s  accepted",
        "      30.0 s  stranded   amr2  silent at (3, 4)",
        "It waited 8.0 s for its robot.",
    ]


@pytest.mark.parametrize(("bag", "states"), [("0117", ["rejected", "accepted", "stranded"]), ("odd", ["rejected"])])
def test_the_story_as_json(capsys, journal, bag, states):
    assert main(["history", bag, "--journal", str(journal.path), "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["id"], data["state"], [event["state"] for event in data["events"]]) == (bag, states[-1], states)


def test_a_tag_without_its_leading_zero_is_another_bag(capsys):
    assert main(["history", "117", "--namespace", "east"]) == 1
    assert "there is no bag '117'; did you mean '0117'?" in capsys.readouterr().err


def test_a_missing_default_journal_says_how_to_name_one(capsys):
    assert main(["history", "0117"]) == 2
    assert "--journal FILE or --namespace NAME" in capsys.readouterr().err


def test_wall_times_are_dates_and_an_id_cannot_command_the_terminal(capsys, journal):
    journal.write(step_of(make_task("a\x1b[2J\nb"), time_s=1_781_524_800.0))
    assert main(["history", "a\x1b[2J\nb", "--namespace", "east"]) == 0
    heading, event = capsys.readouterr().out.splitlines()
    assert heading.startswith("Bag a\\x1b[2J\\nb: accepted") and event.startswith("  2026-06-1")
