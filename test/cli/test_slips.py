"""Slips that a new user makes on the command line."""

import json
import shutil

import pytest

from amr_task_allocator.cli.main import main
from amr_task_allocator.journal.writer import write_run
from amr_task_allocator.resources import SHIPPED_SITES, share_path, site_path
from support.runs import eventful_run

FEW_BAGS = ["--count", "2", "--window", "10"]


@pytest.fixture(autouse=True)
def own_site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("small.yaml", "small.png"):
        shutil.copy(share_path(f"maps/{name}"), tmp_path)
    (tmp_path / "site.yaml").write_text(share_path("config/small.yaml").read_text().replace("../maps/", ""))


@pytest.mark.parametrize("victim", ["small.png", "small.yaml", "site.yaml"])
@pytest.mark.parametrize(
    "words",
    [
        "check site.yaml --png",
        "size --site site.yaml --count 2 --window 10 --png",
        "route small.yaml --from 1 5 --to 2 5 --png",
        "report run.db --out",
    ],
)
def test_no_output_replaces_the_site_or_its_map(words, victim, tmp_path, capsys):
    write_run(tmp_path / "run.db", eventful_run())
    before = (tmp_path / victim).read_bytes()
    assert main([*words.split(), victim]) == 2
    assert "choose another name" in capsys.readouterr().err
    assert (tmp_path / victim).read_bytes() == before


@pytest.mark.parametrize("words", ["check site.yaml --png out", "report run.db --out out"])
def test_an_output_replaces_an_earlier_one(words, tmp_path):
    write_run(tmp_path / "run.db", eventful_run())
    assert [main(words.split()), main(words.split())] == [0, 0]


def test_a_shipped_site_is_found_by_name_unless_a_file_has_that_name(tmp_path, capsys):
    assert all(site_path(name).is_file() for name in SHIPPED_SITES)
    assert main(["simulate", "--site", "small", "--robots", "1", *FEW_BAGS]) == 0
    assert "2 of 2 bags delivered by 1 robot (" in capsys.readouterr().out
    assert main(["check", "small"]) == 0
    (tmp_path / "small").write_text("not a site")
    assert main(["check", "small"]) == 2


@pytest.mark.parametrize("option", ["--alarm-share", "--start-battery"])
def test_an_option_that_the_site_cannot_use_is_pointed_out(option, capsys):
    for site, is_unused in (("small", True), ("shift", False)):
        assert main(["simulate", "--site", site, *FEW_BAGS, option, "0.5"]) == 0
        assert (f"{option} has no effect" in capsys.readouterr().err) == is_unused


@pytest.mark.parametrize("words", ["simulat --json", "simulate --policy look --json", "check --json"])
def test_a_wrong_command_line_gives_its_json_error_too(words, capsys):
    with pytest.raises(SystemExit):
        main(words.split())
    printed = capsys.readouterr()
    assert printed.err.endswith(f"error: {json.loads(printed.out)['error']}\n")


def test_the_navigator_s_help_lists_its_parameters(capsys):
    pytest.importorskip("rclpy")
    with pytest.raises(SystemExit):
        main(["navigator", "--help"])
    assert "acceleration (1.5)" in capsys.readouterr().out
