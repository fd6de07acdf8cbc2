import random
import re
from pathlib import Path

import pytest
import yaml

from amr_task_allocator.errors import InputError
from amr_task_allocator.ros.node.parameters.files import read_parameter_file
from amr_task_allocator.ros.node.parameters.table import DEFAULTS, SPECS
from support.spellings import damaged, put

ROOT = Path(__file__).parents[3]
NODE = "/east/amr_task_allocator"
CLEAN = (
    "/**/amr_task_allocator:\n  ros__parameters:\n    policy: lookahead\n    backoff_s: 0.5\n    pre_departure: false\n"
)
VALUES = {"policy": "lookahead", "backoff_s": 0.5, "pre_departure": False}


@pytest.fixture
def read(tmp_path):
    def read(contents):
        (tmp_path / "p.yaml").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        warnings = []
        return read_parameter_file(str(tmp_path / "p.yaml"), NODE, warnings.append), warnings

    return read


def test_the_shipped_file_and_the_docs_list_every_parameter_with_its_default_and_description(read):
    text = (ROOT / "config/allocator.yaml").read_text()
    assert read(text) == (DEFAULTS, [])
    as_ros_reads_it = yaml.safe_load(text)["/**/amr_task_allocator"]["ros__parameters"]
    assert as_ros_reads_it == DEFAULTS
    comments, docs = re.sub(r"\n +# ", " ", text), (ROOT / "docs/parameters.md").read_text()
    for name, spec in SPECS.items():
        assert spec.description in comments
        [row] = re.findall(rf"^\| `{name}` \| `(.*?)` \| (.*) \| (yes|no) \| (.*) \|$", docs, re.MULTILINE)
        assert (yaml.safe_load(row[0]), *row[1:]) == (
            spec.default,
            spec.allowed,
            "yes" if spec.live else "no",
            spec.description,
        )


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# Halle Süd\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "  \r\n\r\n"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("0.5", "0,5").replace("false", "OFF"),
        CLEAN.replace("0.5", '"0.5"').replace("policy: lookahead", "Policy: LookAhead"),
        CLEAN.replace("/**/", "east/"),
        CLEAN.replace("/**/", "/*/"),
        CLEAN.replace("/**/amr_task_allocator", "/**"),
        "east:\n" + re.sub("(?m)^", "  ", CLEAN.removeprefix("/**/")),
        CLEAN + "other_node:\n  ros__parameters:\n    policy: 5\n    speed: [1, 2]\n",
    ],
)
def test_a_file_as_people_save_it_gives_the_clean_files_values(read, contents):
    assert read(contents) == (VALUES, [])


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        (CLEAN.replace("backoff_s", "backof_s"), r"p.yaml:4: .* no parameter 'backof_s'; did you mean 'backoff_s'"),
        (CLEAN.replace("0.5", "-1"), r"p.yaml:4: backoff_s must be a number from 0.1 to 600, not '-1'"),
        (CLEAN.replace("0.5", ".nan"), r"p.yaml:4: 'backoff_s' must be a number"),
        (CLEAN.replace("lookahead", "look_ahead"), r"p.yaml:3: policy must be one of .*did you mean 'lookahead'"),
        (CLEAN.replace("false", "maybe"), r"p.yaml:5: pre_departure must be true or false"),
        (CLEAN + "    policy: time_slice\n", r"p.yaml:6: 'policy' is repeated"),
        (CLEAN + "    max_attempts: 2.5\n", r"p.yaml:6: max_attempts must be a whole number"),
        (CLEAN.replace("ros__", "ros_"), r"p.yaml:2: .* with two underscores"),
        ("policy: lookahead\n", r"p.yaml:1: 'policy' must stand under a node's name and 'ros__parameters'"),
    ],
)
def test_a_mistake_is_named_with_its_line(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(contents)


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_a_damaged_file_gives_allowed_values_or_a_message_that_names_it(tmp_path):
    path, refusals = tmp_path / "p.yaml", []
    for seed in range(300):
        put(path, damaged(CLEAN, random.Random(seed)))
        try:
            values = read_parameter_file(str(path), NODE, lambda _: None)
        except InputError as problem:
            refusals.append(str(problem))
        else:
            assert all(SPECS[name].check(value) == value for name, value in values.items()), seed
    assert 0 < len(refusals) < 300
    assert [message for message in refusals if "p.yaml" not in message] == []


def test_what_may_be_meant_for_another_node_is_only_a_warning(read):
    values, [warning] = read(CLEAN.replace("/**/", ""))
    assert values == {}
    assert f"nothing here is for {NODE}" in warning
    values, [warning] = read(CLEAN.replace("/amr_task_allocator", "") + "    polisy: x\n")
    assert values == VALUES
    assert "did you mean 'policy'" in warning


def test_a_site_is_also_looked_for_beside_the_file_and_the_journal_can_be_turned_off(read, tmp_path):
    (tmp_path / "mine.yaml").touch()
    values, _ = read(CLEAN + "    site: mine.yaml\n    journal: off\n")
    assert (values["site"], values["journal"]) == (str(tmp_path / "mine.yaml"), "none")


@pytest.mark.ros
def test_parameters_are_described_and_the_tunable_ones_change_live(hall):
    from rcl_interfaces.srv import DescribeParameters, GetParameters

    hall.build()
    (hall.folder / "mine.yaml").write_bytes(f"{CLEAN}    robot_timeout_s: 30\n".encode("utf-16"))
    files = ["--params-file", ROOT / "config/allocator.yaml", "--params-file", hall.folder / "mine.yaml"]
    hall.start("--ros-args", *files, "--", policy="simple_greedy")
    names = ["robot_timeout_s", "policy", "site"]
    values = hall.call(GetParameters, "amr_task_allocator/get_parameters", GetParameters.Request(names=names)).values
    assert (values[0].double_value, values[1].string_value) == (30.0, "simple_greedy")
    request = DescribeParameters.Request(names=names)
    timeout, _, site = hall.call(DescribeParameters, "amr_task_allocator/describe_parameters", request).descriptors
    assert (timeout.description, timeout.floating_point_range[0].to_value) == (SPECS[names[0]].description, 3600)
    assert (timeout.read_only, site.read_only) == (False, True)

    for name, value in [
        ("robot_timeout_s", 0),
        ("policy", "best"),
        ("site", "x"),
        ("use_sim_time", True),
        ("beat_s", [1]),
    ]:
        assert not hall.set_parameter(name, value).successful, name
    assert hall.state["policy"] == "simple_greedy"
    assert hall.set_parameter("policy", "lookahead").successful
    hall.until(lambda: hall.state["policy"] == "lookahead")
    assert hall.set_parameter("max_queue", 1.0).successful
    assert hall.set_parameter("robot_timeout_s", 1).successful
    hall.robots["a"].silent = True
    hall.until(lambda: "silent" in hall.robot("a")["trouble"], timeout_s=20)
    assert [hall.submit(bag)["state"] for bag in "12"] == ["accepted", "rejected"]


@pytest.mark.ros
def test_a_bad_start_ends_with_one_message(processes, tmp_path):
    site = f"site:={ROOT / 'config/small.yaml'}"
    cases = {
        "name a site file": [],
        "no parameter 'jounal'; did you mean 'journal'?": ["-p", site, "-p", "jounal:=x"],
        "robot_timeout_s must be a number": ["-p", site, "-p", "robot_timeout_s:=soon"],
        "map_topic must be a ROS topic name": ["-p", site, "-p", "map_topic:=my-map", "-p", "journal:=none"],
        "nowhere.yaml: cannot be read": ["--params-file", "nowhere.yaml"],
        "--ros-args: ": ["-p", "site"],
        "write a parameter as -p NAME:=VALUE": [site],
    }
    nodes = {message: processes.start("allocator", "--ros-args", *words) for message, words in cases.items()}
    for message, node in nodes.items():
        assert node.wait(120) == 2
        assert message in node.output()
        assert "Traceback" not in node.output()


OWN_POLICY = """
from amr_task_allocator import OneByOne
open(__file__ + ".ran", "a").write("once")
class Mine(OneByOne):
    def choose(self, bag, fleet):
        return fleet.cheapest(bag)
"""


def test_a_policy_file_is_looked_for_beside_the_parameter_file_but_not_run(read, tmp_path):
    (tmp_path / "Mine.py").write_text(OWN_POLICY)
    assert read(CLEAN.replace("lookahead", "Mine.py:Mine"))[0]["policy"] == f"{tmp_path}/Mine.py:Mine"
    assert not (tmp_path / "Mine.py.ran").exists()


@pytest.mark.ros
def test_a_policy_file_is_run_only_if_it_is_named_at_the_start(hall):
    hall.build()
    first, later = hall.folder / "first.py", hall.folder / "later.py"
    first.write_text(OWN_POLICY)
    later.write_text(OWN_POLICY)
    hall.start(policy=f"{first}:Mine")
    assert "only when the node starts" in hall.set_parameter("policy", f"{later}:Mine").reason
    for name in ("simple_greedy", f"{first}:Mine"):
        assert hall.set_parameter("policy", name).successful
        hall.until(lambda: hall.state["policy"] == name)  # noqa: B023
    hall.submit("1")
    hall.reaches("1", "delivered")
    assert [(path.name, path.read_text()) for path in hall.folder.glob("*.ran")] == [("first.py.ran", "once")]
