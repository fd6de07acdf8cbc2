import pytest
import yaml

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.config.loader import load_site
from amr_task_allocator.site.model import Dock, Pose
from support.traffic import write_door_site


def with_dock(folder, dock, section="counters", name="CW"):
    path = write_door_site(folder)
    site = yaml.safe_load(path.read_text())
    site[section][name]["dock"] = dock
    path.write_text(yaml.safe_dump(site))
    return load_site(path).spots[name].dock


def test_a_dock_is_staged_behind_its_station_unless_the_site_says_where(tmp_path):
    assert with_dock(tmp_path, {}).staging[:2] == pytest.approx((3.5, 8.3), abs=0.01)
    assert with_dock(tmp_path, {"type": "belt", "id": "c", "staging": [3, 8, 0]}) == Dock(Pose(3, 8), "belt", "c")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([{"staging": [10, 1, 0]}], "the staging pose of 'CW'"),
        ([{"kind": "belt"}], "kind"),
        ([True], "must hold"),
        ([{}, "parking", "K1"], "dock"),
    ],
)
def test_a_bad_dock_is_refused(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        with_dock(tmp_path, *arguments)
