import random

import pytest
import yaml

from amr_task_allocator.errors import InputError
from amr_task_allocator.yaml_input import parse_yaml, read_yaml
from support.spellings import damaged, put


def test_names_stay_as_written():
    values = parse_yaml("on: 010\n1: no\n010: 1e3\n1.50: 12:30\n", "f")
    assert values == {"on": 10, "1": "no", "010": 1000.0, "1.50": "12:30"}
    assert values.written("on") == "010"


@pytest.mark.parametrize("written", ["30", "30.0", "'30'", "3e1", "30,0", "030"])
def test_a_number_however_it_is_written(written):
    assert parse_yaml(f"timeout: {written}", "f").number("timeout") == 30.0


@pytest.mark.parametrize(
    "written", ["[8.5, 24, 0]", "[8.5,24,0]", "[8,5; 24; 0]", "\n- 8.5\n- 24\n- 0", "[8.5, 24,\n 0]"]
)
def test_a_list_of_numbers(written):
    assert parse_yaml(f"é: 1\npose: {written}", "f").numbers("pose") == [8.5, 24, 0]


@pytest.mark.parametrize(
    "written", ["a:\n\tb: 1\n", "a:\n\u00a0\u00a0b:\u00a01\n", "```yaml\na:\n  b:\t1\n```\n", "---\na: {b: 1}\n...\n"]
)
def test_text_from_other_editors(written):
    assert parse_yaml(written, "f") == {"a": {"b": 1}}


def test_merged_keys_give_way_to_a_block_s_own():
    assert parse_yaml("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}", "f")["b"] == {"x": 1, "y": 3}


def test_a_tag_runs_nothing():
    assert parse_yaml("a: !!python/object/apply:os.getcwd []", "f") == {"a": []}


ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 20))


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("a: 1\nb: 2\na: 3", r"f:3: 'a' is repeated \(first on line 1\)"),
        ("a: 1\nb: [1, 2\nc: 3", "f:3: not valid YAML.*from line 2"),
        ("a:\n  b: 1\n\tc: 2", "f:3: indented with a tab"),
        ("a: 1\n---\na: 2", "f:3: a second YAML document"),
        ("# nothing", "f: the file is empty"),
        ("- a", "f:1: expected lines of the form"),
        ("a: 1\nb: \x1b", "f:2: the character"),
        ("a: &a [*a]", "f:1: the alias 'a'"),
        pytest.param("a: " + "[" * 100_000, "f:1: .*nest", id="deep"),
        pytest.param(ALIAS_BOMB, "f:6: more than the limit of 200,000 values", id="bomb"),
        pytest.param(
            "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "nested", id="chain"
        ),
    ],
)
def test_refused_with_line_and_cause(written, message):
    with pytest.raises(InputError, match=message):
        parse_yaml(written, "f")


@pytest.mark.parametrize(
    ("getter", "written", "message"),
    [
        ("number", ".nan", "'v' must be a number, but is '.nan'"),
        ("number", "1,200", "'v' must be a number"),
        ("number", "", "'v' must be a number, but is empty"),
        ("numbers", "[8,5, 24]", ".* may hold decimal commas"),
        ("flag", "maybe", "'v' must be true or false"),
        ("written", "{}", "'v' must be text, but is a set of keys"),
    ],
)
def test_getters_name_the_line(getter, written, message):
    with pytest.raises(InputError, match=f"f:2: {message}"):
        getattr(parse_yaml(f"a: 1\nv: {written}", "f"), getter)("v")


def random_value(rng, depth):
    choices = [rng.randint(-99, 99), rng.uniform(-1, 1) * 10 ** rng.randint(-9, 9), None, True, "a b", "1", "é: #"]
    if depth and rng.random() < 0.6:
        inner = [random_value(rng, depth - 1) for _ in range(rng.randint(0, 3))]
        return rng.choice([inner, {f"k{at}": value for at, value in enumerate(inner)}])
    return rng.choice(choices)


def test_what_pyyaml_writes_comes_back():
    for seed in range(200):
        rng = random.Random(seed)
        data = {"top": random_value(rng, 4)}
        assert parse_yaml(yaml.safe_dump(data, default_flow_style=rng.choice([None, True, False])), "f") == data, seed


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
def test_damage_gives_a_result_or_a_message_naming_the_file(tmp_path):
    path, refused = tmp_path / "f.yaml", 0
    for seed in range(600):
        put(path, damaged("a: &x {b: [1.5, 2], c: 'd'}\ne:\n  - *x\n  - {<<: *x}\n", random.Random(seed)))
        try:
            read_yaml(path)
        except InputError as error:
            assert str(error).startswith(str(path)), seed
            refused += 1
    assert 100 < refused < 600
