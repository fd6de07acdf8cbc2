import json
import random

import pytest

from amr_task_allocator.dispatch.events import (
    BagAmended,
    BagRefused,
    BagSubmitted,
    HandoverAction,
    OperatorAction,
    OperatorCommand,
    Resolution,
)
from amr_task_allocator.dispatch.tasks import TaskState
from amr_task_allocator.errors import InputError
from amr_task_allocator.protocol import intake
from amr_task_allocator.site.bag import Bag
from amr_task_allocator.site.model import Flight
from support.schemas import schema
from support.sites import site_from_ascii

TASK = {"id": "0117814872", "counter": "C1", "port": "P1"}
BSM = "BSM\n{}.V/1LAAA\n.F/{}/05FEB/BBB/Y\n.N/0999123456002\n.P/DOE/JANE\n.E/PRIO\nENDBSM"
TAGS = ["0999123456", "0999123457"]


@pytest.fixture
def complaints():
    return []


@pytest.fixture
def check_in(complaints):
    site = site_from_ascii("C.R.P.P", flights={"ZZ123": Flight("P2", closes_s=900.0)})
    return intake.CheckIn(site, lambda: 100.0, complaints.append)


def encoded(message):
    return json.dumps(message).encode()


@pytest.mark.parametrize(
    ("more", "fields"),
    [
        ({}, {}),
        ({"priority": 3.0, "flight": None, "closes": None}, {"priority": 3}),
        ({"closes": 500}, {"closes_s": 500.0}),
        ({"closes_in_s": 60}, {"closes_s": 160.0}),
        ({"closes": "2030-02-05T14:30+01:00"}, {"closes_s": 1896528600.0}),
        ({"closes": "2030-02-05 13:30:00.250Z"}, {"closes_s": 1896528600.0}),
        ({"closes": "2030-02-05T08:00:00-0530"}, {"closes_s": 1896528600.0}),
        ({"flight": "zz0123", "port": None}, {"flight": "zz0123", "port": "P2", "closes_s": 900.0}),
        ({"flight": "ZZ123", "closes": 700}, {"flight": "ZZ123", "closes_s": 700.0}),
        ({"flight": "YY9"}, {"flight": "YY9"}),
    ],
)
def test_a_task_that_fits_the_schema_is_read(check_in, more, fields):
    schema("task").validate(TASK | more)
    assert check_in.task(encoded(TASK | more)) == [BagSubmitted(Bag(**TASK | fields))]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"counter": None}, "counter is missing"),
        ({"port": None}, "port is missing"),
        ({"port": 1}, "port must be text"),
        ({"counter": " "}, "printable"),
        ({"flight": "Z" * 129}, "from 1 to 128"),
        ({"priority": 10}, "from 0 to 9"),
        ({"priority": 1.5}, "whole number"),
        ({"priority": True}, "must be a number"),
        ({"closes": 1896528600000}, "closes must be from"),
        ({"closes": "14:30"}, "closes must be seconds, or like"),
        ({"closes": 5, "closes_in_s": 5}, "not both"),
    ],
)
def test_a_task_that_does_not_is_refused_under_its_id(check_in, more, cause):
    assert not schema("task").is_valid(TASK | more)
    [refusal] = check_in.task(encoded(TASK | more))
    assert refusal.id == TASK["id"]
    assert cause in refusal.reason


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b'{"id": "a", "counter": "C1", "port": "P1", "port": "P2"}', "'port' is repeated"),
        (b'{"id": "a", "counter": "C1", "flight": "YY9"}', "not in the flight table"),
        (b'{"id": "a", "counter": "C1", "port": "P1", "closes": "2030-02-31T10:00"}', "closes must be"),
        (b'{"id": "a", "counter": "C1", "port": "P1", "priority": ' + b"9" * 60_000 + b"}", "from 0 to 9"),
        (b'{"id": "a", "x": ' + b"[" * 32 + b"]" * 32 + b"}", "nested deeper"),
    ],
)
def test_what_a_schema_cannot_see_is_refused_too(check_in, data, cause):
    [refusal] = check_in.task(data)
    assert cause in refusal.reason


def test_a_byte_order_mark_and_other_keys_do_no_harm_and_their_values_stay_out_of_the_log(check_in, complaints):
    more = {"priorty": "DOE/JANE", "x": json.loads("[" * 31 + "]" * 31), "y": "[" * 99}
    assert check_in.task(b"\xef\xbb\xbf" + encoded(TASK | more)) == [BagSubmitted(Bag(**TASK))]
    assert complaints == ["Ignored the key 'priorty' in a task; did you mean 'priority'?"]


def test_baggage_messages_submit_amend_and_cancel(check_in, complaints):
    def read(change, flight="ZZ0123", counter="C1"):
        message = {"counter": counter, "message": BSM.format(change, flight)}
        schema("baggage_message").validate(message)
        return check_in.baggage_message(encoded(message))

    bags = [Bag(tag, "C1", "P2", 5, 900.0, "ZZ123") for tag in TAGS]
    assert read("") == [BagSubmitted(bag) for bag in bags]
    assert read("CHG\n") == [BagAmended(bag) for bag in bags]
    assert read("DEL\n") == [OperatorCommand(OperatorAction.CANCEL, tag) for tag in TAGS]
    for refusals in (read("", "YY9"), read("", "?"), read("CHG\n", "YY9")):
        assert [(type(event), event.id) for event in refusals] == [(BagRefused, tag) for tag in TAGS]
    assert len(complaints) == 1


def test_mangled_messages_raise_nothing_but_input_errors_and_never_name_the_passenger(check_in, complaints):
    chance = random.Random(5)
    odd = [None, True, -1, 1e400, 10**30, "", "\ud800", "\0", [], {}, "2030-13-45T99:99", "0001-01-01T00:00"]
    samples = [
        (check_in.task, TASK | {"priority": 1, "closes": 5, "flight": "ZZ123"}),
        (check_in.baggage_message, {"counter": "C1", "message": BSM.format("CHG\n", "ZZ0123")}),
        (intake.read_confirmation, {"station": "C1", "id": "a", "action": "load"}),
        (intake.read_verdict, {"id": "a", "cleared": True}),
        (intake.read_order, {"order": "resolve", "target": "a", "resolution": "retry"}),
    ]
    for _ in range(3000):
        read, message = chance.choice(samples)
        data = bytearray(encoded(message | {chance.choice(list(message)): chance.choice(odd)}))
        if chance.random() < 0.5:
            data = bytearray(encoded(message))
            at = chance.randrange(len(data))
            data[at : at + chance.randrange(4)] = chance.randbytes(chance.randrange(3))
        try:
            said = repr(read(bytes(data)))
        except InputError as problem:
            said = str(problem)
        assert "JANE" not in said + "".join(complaints)


@pytest.mark.parametrize(
    ("name", "read", "good", "bad"),
    [
        (
            "handover_confirmation",
            intake.read_confirmation,
            [{"station": "C1", "id": "a", "action": action, "robot": "r1", "time": 1.0} for action in HandoverAction],
            [{"station": "C1", "id": "a", "action": "loaded"}, {"id": "a", "action": "load"}],
        ),
        (
            "verdict",
            intake.read_verdict,
            [{"id": "a", "cleared": False}],
            [{"id": "a", "cleared": "false"}, {"id": "a", "cleared": 1}, {"id": "a"}],
        ),
        (
            "order",
            intake.read_order,
            [{"order": "pause"}, {"order": "towed", "target": "r1"}]
            + [{"order": "resolve", "target": "a", "resolution": resolution} for resolution in Resolution],
            [{"order": "cancel"}, {"order": "resolve", "target": "a"}, {"order": "pause", "target": "r1"}, {}],
        ),
    ],
)
def test_the_other_readers_agree_with_their_schemas(name, read, good, bad):
    for message in good:
        schema(name).validate(json.loads(encoded(message)))
        read(encoded(message))
    for message in bad:
        assert not schema(name).is_valid(message)
        with pytest.raises(InputError):
            read(encoded(message))


@pytest.mark.parametrize(
    ("name", "key", "choices"),
    [
        ("task_event", "state", TaskState),
        ("order", "order", OperatorAction),
        ("handover_request", "action", HandoverAction),
    ],
)
def test_the_schemas_list_every_choice(name, key, choices):
    assert schema(name).schema["properties"][key]["enum"] == [choice.value for choice in choices]
