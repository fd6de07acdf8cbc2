import json

import pytest

from amr_task_allocator.cli.main import main
from amr_task_allocator.journal.writer import write_run
from support.runs import eventful_run
from support.sites import CONFIG


def test_the_report_of_a_simulated_run_has_the_simulator_s_figures(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    inputs = ["--site", str(CONFIG / "small.yaml"), "--bags", str(CONFIG / "bags.csv")]
    assert main(["simulate", *inputs, "--out", "run.db", "--json"]) == 0
    simulated = json.loads(capsys.readouterr().out)
    assert main(["report", "run.db", "--json"]) == 0
    reported = json.loads(capsys.readouterr().out)
    for figure in ("delivered", "running_time_s", "wait_mean_s", "wait_p95_s"):
        assert reported[figure] == pytest.approx(simulated[figure])
    assert "20 delivered" in (tmp_path / "run.html").read_text("utf-8")


def test_the_page_never_replaces_a_journal(tmp_path, capsys):
    write_run(run := tmp_path / "run.db", eventful_run())
    before = run.read_bytes()
    assert main(["report", str(run), "--out", str(run)]) == 2
    assert "this is a journal" in capsys.readouterr().err
    assert run.read_bytes() == before


def test_a_file_that_is_no_run(tmp_path, capsys):
    assert main(["report", str(CONFIG / "bags.csv"), "--out", str(tmp_path / "page.html")]) == 2
    assert "bags.csv" in capsys.readouterr().err
    assert not (tmp_path / "page.html").exists()
