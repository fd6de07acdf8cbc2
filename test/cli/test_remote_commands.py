"""`submit`, `status` and `operate`, as processes beside a real node."""

import json

import pytest

from amr_task_allocator.cli.main import main
from support.schemas import check_published

pytestmark = pytest.mark.ros


def test_a_bag_is_submitted_seen_cancelled_and_followed(probe, processes, tmp_path):
    from support.hall import Hall

    hall = Hall(probe, processes, tmp_path, "/east")
    hall.build()
    hall.start()

    def run(*words):
        return hall.command(*words, "--namespace", "east", "--timeout", "60")[:2]

    hall.operate("close", target="P2")
    status, output = run("submit", "007", "C1", "P2", "--priority", "4", "--closes-in", "7200", "--json")
    assert (status, json.loads(output)["id"], json.loads(output)["state"]) == (0, "007", "accepted")
    status, output = run("status", "--json")
    check_published("fleet_state", state := json.loads(output))
    assert [(bag["id"], bag["priority"]) for bag in state["queue"]] == [("007", 4)]
    assert state["queue"][0]["closes_s"] - state["time"] == pytest.approx(7200, abs=300)
    assert run("operate", "cancel", "007") == (0, "bag 007 is cancelled, and stays at C1\n")
    assert run("operate", "withdraw", "z") == (1, "Refused: the site has no robot 'z'\n")
    assert run("submit", "008", "C1", "P1", "--wait") == (0, "008 delivered (a)\n")
    assert run("submit", "009", "C9", "P1") == (1, "009 rejected: the site has no counter 'C9'\n")


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["submit", "1", "C1"], 2, "give the bag's port, or --flight"),
        (["submit", "1", "C1", "P1", "--priority", "11"], 2, "priority must be from 0 to 9"),
        (["submit", "1", "C1", "P1", "--closes", "soon"], 2, "closes must be seconds, or like"),
        (["operate", "resolve", "1"], 2, "write: amr-fleet operate resolve BAG RESOLUTION"),
        (["operate", "pause", "amr01"], 2, "write: amr-fleet operate pause"),
        (["status", "--namespace", "east-1"], 2, "--namespace 'east-1'"),
        (["status", "--timeout", "nan"], 2, "--timeout must be more than 0"),
        (["status", "--timeout", "0.1"], 1, "no allocator answered on /fleet/state"),
        (["submit", "1", "C1", "P1", "--timeout", "0.1"], 1, "no allocator answered on /checkin/tasks"),
        (["operate", "pause", "--timeout", "0.1"], 1, "no allocator answered on /fleet/operate"),
    ],
)
def test_a_mistake_or_a_missing_allocator_gets_one_message(capsys, words, status, message):
    assert main(words) == status
    assert message in capsys.readouterr().err
