"""Reads `--params-file`s in place of rcl, which refuses many valid YAML files and ignores misspelt names."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from amr_task_allocator.errors import InputError
from amr_task_allocator.policies.catalogue import names_a_file
from amr_task_allocator.ros.node.parameters.table import SPECS, Spec, belongs_to_ros, unknown_parameter
from amr_task_allocator.text import quoted
from amr_task_allocator.yaml_input import YamlMap, read_yaml

_SECTION = "ros__parameters"


def split_parameter_files(arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split ROS's arguments into those that rcl should read and the parameter files."""
    others, paths = [], []
    words = iter(arguments)
    for word in words:
        if word != "--params-file":
            others.append(word)
        elif (path := next(words, None)) is not None:
            paths.append(path)
        else:
            raise InputError("--params-file needs the name of a file")
    return others, paths


def read_parameter_file(path: str, node: str, warn: Callable[[str], None]) -> dict[str, Any]:
    """The checked values that the file gives to the node of this full name."""
    sections = list(_sections(read_yaml(path), ""))
    ours = [(pattern, section) for pattern, section in sections if _matches(pattern, node)]
    if not ours:
        patterns = ", ".join(quoted(pattern) for pattern, _ in sections[:5]) or "nobody"
        warn(f"{path}: nothing here is for {node}, only for {patterns}; '/**/{node.rpartition('/')[2]}' would match")
    values = {}
    for pattern, section in ours:
        for name in section:
            if name in SPECS:
                values[name] = _value(section, SPECS[name])
            elif belongs_to_ros(name):
                continue
            elif pattern.endswith("*"):  # it may be meant for another node
                warn(f"{section.where(name)}: {unknown_parameter(name)}")
            else:
                raise section.error(name, unknown_parameter(name))
    if site := values.get("site"):
        values["site"] = _here_or_beside(site, path)
    if names_a_file(values.get("policy", "")):
        file, _, class_name = values["policy"].rpartition(":")
        values["policy"] = f"{_here_or_beside(file, path)}:{class_name}"
    return values


def _here_or_beside(name: str, parameter_file: str) -> str:
    beside = Path(parameter_file).parent / name
    return str(beside) if not Path(name).exists() and beside.exists() else name


def _sections(level: YamlMap, pattern: str) -> Iterator[tuple[str, YamlMap]]:
    for key, inner in level.items():
        if key.lower() == _SECTION and pattern and (inner is None or isinstance(inner, YamlMap)):
            yield pattern, (inner or YamlMap(level.source, level.line)).lower_case()
        elif key.lower() == _SECTION:
            raise level.error(key, f"'{_SECTION}' must stand under a node's name, with parameters indented below it")
        elif re.fullmatch(r"ros.{0,3}param\w*", key.lower()):
            raise level.error(key, f"{quoted(key)} must be '{_SECTION}', with two underscores")
        elif isinstance(inner, YamlMap):
            yield from _sections(inner, f"{pattern}/{key.strip('/')}")
        else:
            raise level.error(key, f"{quoted(key)} must stand under a node's name and '{_SECTION}'")


def _matches(pattern: str, node: str) -> bool:
    wildcards = {"*": "/[^/]+", "**": "(/.+)?"}
    parts = [part for part in pattern.split("/") if part]
    expression = "".join(wildcards.get(part, re.escape(f"/{part}")) for part in parts)
    return re.fullmatch(expression, node) is not None


def _value(section: YamlMap, spec: Spec) -> Any:
    if spec.range:
        value = f"{section.number(spec.name):.15g}"
    else:
        value = "" if section[spec.name] in (None, "") else section.written(spec.name)
    try:
        return spec.check(value)
    except InputError as problem:
        raise section.error(spec.name, str(problem)) from None
