"""The package's exported names, and the examples in the pages that describe them."""

import ast
import csv
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import amr_task_allocator
from amr_task_allocator.cli.main import main

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    [path] = DOCS.rglob(page)
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.DOTALL | re.MULTILINE)


def test_type_checkers_and_python_see_the_same_documented_names():
    imports = ast.walk(ast.parse(Path(amr_task_allocator.__file__).read_text()))
    ours = [node for node in imports if isinstance(node, ast.ImportFrom) and "allocator." in node.module]
    typed = {alias.name: node.module for node in ours for alias in node.names}
    assert typed == {name: getattr(amr_task_allocator, name).__module__ for name in amr_task_allocator.__all__}
    page = next(DOCS.rglob("python-api.md")).read_text()
    assert [name for name in typed if not re.search(rf"\b{name}\b", page)] == []
    assert set(typed) <= set(dir(amr_task_allocator))
    assert not hasattr(amr_task_allocator, "simulat")


def test_a_name_loads_only_what_it_needs():
    program = """
import sys, amr_task_allocator
assert "numpy" not in sys.modules
from amr_task_allocator import Duty, OneByOne
assert not {"scipy", "amr_task_allocator.sim", "amr_task_allocator.dispatch"} & set(sys.modules)
from amr_task_allocator import *
assert not {"rclpy", "matplotlib", "jinja2"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_references_examples_run(capsys):
    for example in examples("python-api.md", "python"):
        exec(example, {})
    printed = capsys.readouterr().out
    assert printed.startswith("20 delivered")
    assert "id='0123456789'" in printed


@pytest.fixture
def tutorial(tmp_path, monkeypatch):
    (tmp_path / "patient.py").write_text(examples("write-a-policy.md", "python")[0])
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorials_commands_run_its_policy_in_worker_processes_too(tutorial, monkeypatch, capsys):
    monkeypatch.setattr("amr_task_allocator.studies.compare.plan.BAGS", 6)
    simulate, report, compare = map(shlex.split, "".join(examples("write-a-policy.md", "bash")).splitlines())
    assert main([*simulate[1:], "--json"]) == 0
    run = json.loads(capsys.readouterr().out)
    assert (run["policy"], run["delivered"]) == ("patient.py:Patient", 30)
    assert main(report[1:]) == 0
    assert "patient.py:Patient" in next(tutorial.glob("*.html")).read_text()
    assert main([*compare[1:], "--jobs", "2"]) == 0
    assert re.search(r"patient.py:Patient +running time", capsys.readouterr().out)
    with (tutorial / "comparison/runs.csv").open() as file:
        assert {row["failed"] for row in csv.DictReader(file) if row["policy"] == "patient.py:Patient"} == {"0"}


def test_the_tutorials_sweep_shows_that_the_margin_matters(tutorial, monkeypatch, capsys):
    monkeypatch.syspath_prepend(tutorial)
    exec(examples("write-a-policy.md", "python")[1], {})
    assert len({line.split()[1] for line in capsys.readouterr().out.splitlines()}) > 1
