"""The manual's links, its index, and the tutorial that starts from a map."""

import re
import shlex
from pathlib import Path

import pytest

from amr_task_allocator.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CODE_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def prose(page):
    return CODE_BLOCK.sub("", page.read_text())


def links(page):
    """Each relative link, as the file that it names and the anchor in that file."""
    for target in re.findall(r"\]\((?!\w+://)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = [(path, name) for path, name in links(page) if not path.exists() or (name and name not in anchors(path))]
    assert broken == []


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) - {path for path, _ in links(PAGES[0])} == set()
    assert set(ROOT.glob("docs/images/*")) - {path for page in PAGES for path, _ in links(page)} == set()


def test_the_files_that_the_manual_names_exist():
    folders = "amr_task_allocator|benchmarks|config|docs|scripts|test"
    named = {name for page in PAGES for name in re.findall(rf"[` =]((?:{folders})/[\w/-]+\.\w+)", page.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_command_is_listed():
    page = (ROOT / "docs/commands.md").read_text()
    assert [name for name in COMMANDS if f"`{name}`" not in page] == []


def test_the_first_simulation_runs_as_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("maps").symlink_to(ROOT / "maps")
    for language, text in CODE_BLOCK.findall((ROOT / "docs/first-simulation.md").read_text()):
        if language == "yaml":
            Path("hall.yaml").write_text(text)
        elif language == "bash":
            program, *arguments = shlex.split(text)
            assert (program, main(arguments)) == ("./run", 0)
    two_robots_s, three_robots_s = map(float, re.findall(r"mean ([\d.]+) s", capsys.readouterr().out))
    assert three_robots_s < two_robots_s
    assert Path("hall.png").exists()
    assert "40 delivered" in Path("run.html").read_text()
