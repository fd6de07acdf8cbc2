import json

from PIL import Image

from amr_task_allocator.cli.main import main
from support.sites import CONFIG


def test_a_sound_site(capsys):
    assert main(["check", str(CONFIG / "small.yaml")]) == 0
    assert "ok: 3 counters, 2 lanes, 2 ports" in capsys.readouterr().out
    assert main(["check", str(CONFIG / "small.yaml"), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["ok"], answer["problems"]) == (True, [])


def test_every_problem_is_listed(tmp_path, capsys):
    text = (CONFIG / "small.yaml").read_text().replace("../maps", str(CONFIG.parent / "maps"))
    text = text.replace("handover_s", "handover").replace("7.5, 12.8", "7.5, 14").replace("C03", "Süd")
    (tmp_path / "site.yaml").write_bytes(text.encode("cp1252"))
    assert main(["check", str(tmp_path / "site.yaml"), "--json", "--png", str(tmp_path / "site.png")]) == 2
    with Image.open(tmp_path / "site.png") as picture:
        assert (0xEA, 0x78, 0x0C) in {
            colour for _, colour in picture.convert("RGB").crop((0, 0, 1000, 130)).getcolors(10**6)
        }
    answer = json.loads(capsys.readouterr().out)
    assert (answer["ok"], len(answer["problems"])) == (False, 2)
    assert "read as Windows-1252: 'Süd" in answer["warnings"][0]


def test_a_missing_file_is_a_problem_too(tmp_path, capsys):
    assert main(["check", str(tmp_path / "none.yaml"), "--json"]) == 2
    assert "none.yaml: cannot be read" in json.loads(capsys.readouterr().out)["problems"][0]
