"""The commands, flags, parameters, topics and JSON keys of the first release are all still there.

Each function below describes one part of the interface as {subject: words}. interface.txt holds what they gave at the
release. They use the released module paths, so that they run on the released code too.
"""

import argparse
import contextlib
import io
import json
from dataclasses import fields
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import pytest

from amr_task_allocator.cli.main import COMMANDS, main


def load(module):
    return import_module(f"amr_task_allocator.{module}")


def commands(_folder):
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        load(f"cli.{command.replace('-', '_')}").add_arguments(parser)
        words = []
        for position, action in enumerate(parser._get_positional_actions(), 1):
            words += [f"{position}={choice}" for choice in action.choices or ["*"]]
        for action in parser._get_optional_actions():
            words += action.option_strings
            words += [f"{action.option_strings[0]}={choice}" for choice in action.choices or ["*"]]
        yield command, words


def parameters(_folder):
    loopback = load("ros.loopback")
    for node, specs in {
        "allocator": load("ros.parameter_table").SPECS.values(),
        "demo.launch.py": load("ros.demo_plan").OPTIONS,
        "loopback": [*loopback.PARAMETERS, loopback.FAULTS],
        "navigator": load("ros.navigator").PARAMETERS,
        "source": load("ros.source").PARAMETERS,
    }.items():
        yield node, [f"{spec.name}:{type(spec.default).__name__}" for spec in specs]
    yield "gazebo.launch.py", list(load("ros.gazebo").ARGUMENTS)


def topics(_folder):
    constants = {name: value for name, value in vars(load("ros.topics")).items() if name.isupper()}
    yield "allocator", [f"{name}={value}" for name, value in constants.items() if isinstance(value, str)]
    qualities = {name: value for name, value in constants.items() if not isinstance(value, str)}
    yield "qos", [f"{name}={qos.reliability.name},{qos.durability.name}" for name, qos in qualities.items()]
    links = load("site.model").RobotLinks.standard("r")
    yield "robot", [f"{link.name}={getattr(links, link.name)}" for link in fields(links) if getattr(links, link.name)]


def schemas(_folder):
    def words(schema, path):
        if isinstance(schema, list):
            for part in schema:
                yield from words(part, path)
        elif isinstance(schema, dict):
            yield from (f"{path}={value}" for value in schema.get("enum", ()))
            for key, part in schema.items():
                if key == "properties":
                    for name, inner in part.items():
                        yield f"{path}.{name}"
                        yield from words(inner, f"{path}.{name}")
                else:
                    yield from words(part, path)

    for file in sorted(files("amr_task_allocator").joinpath("schemas").iterdir(), key=str):
        if file.name.endswith(".json"):
            yield file.name, list(words(json.loads(file.read_text()), ""))


def json_keys(folder):
    """Of the commands that need no ROS. `status`, `submit` and `operate` print messages that the schemas describe."""

    def keys(value, path=""):
        for item in value if isinstance(value, list) else [value]:
            for key, inner in item.items() if isinstance(item, dict) else ():
                yield f"{path}.{key}"
                if not path and key != "tally":
                    yield from keys(inner, f".{key}")

    def run(*words):
        with contextlib.redirect_stdout(io.StringIO()) as output:
            assert main([*map(str, words), "--json"]) == 0
        return words[0], [key for key in keys(json.loads(output.getvalue())) if " " not in key]

    map_file, saved = load("resources").share_path("maps/small.yaml"), folder / "run.sqlite"
    (folder / "bags.csv").write_text("id,time,counter,port\nbag,0,C01,P1\n")
    bags = ("--site", "small", "--bags", folder / "bags.csv", "--motion", "free")
    yield run("map", map_file)
    yield run("route", map_file, "--from", 7.5, 12.8, "--to", 7.0, 2.4)
    yield run("check", "small")
    yield run("world", "small", "--out", folder / "world.sdf")
    yield run("simulate", *bags, "--out", saved)
    yield run("history", "bag", "--journal", saved)
    yield run("report", saved, "--out", folder / "report.html")
    yield run("size", *bags, "--runs", 1, "--png", folder / "size.png")
    yield run("faults", "--seeds", 1, "--jobs", 1)


def _any_choice(word):
    return f"{word.partition('=')[0]}=*"


PARTS = [commands, parameters, topics, schemas, json_keys]


@pytest.mark.parametrize("part", PARTS)
def test_nothing_released_is_missing(part, tmp_path):
    lines = map(str.split, Path(__file__).with_name("interface.txt").read_text().splitlines())
    released = {(subject, word) for kind, subject, *words in lines if kind == part.__name__ for word in ["", *words]}
    today = {(subject, word) for subject, words in part(tmp_path) for word in ["", *words]}
    assert released
    # An argument that takes any text, `--flag=*`, still takes the choices that it had.
    missing = [(subject, word) for subject, word in released - today if (subject, _any_choice(word)) not in today]
    assert sorted(missing) == []
