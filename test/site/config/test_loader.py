import random

import numpy as np
import pytest
from PIL import Image

from amr_task_allocator.errors import InputError
from amr_task_allocator.site.config.loader import examine_site, load_site
from amr_task_allocator.site.model import BatteryModel, Pose, RobotLinks, Screening, SpotKind
from support.sites import random_site, site_from_ascii, write_site
from support.spellings import ENCODINGS, damaged, put

HALL = """
    ################
    #..........#...#
    #..........#...#
    #..........#####
    #............??#
    #..............#
    #..............#
    ################
"""
MINIMAL = """\
map: hall.yaml
robot: {radius: 0.35, speed: 1.0}
handover_s: 4.0
counters:
  C01: {pose: [3.0, 6.0, 1.57]}
ports:
  P1: {pose: [9.0, 2.0, -1.57]}
parking:
  K01: {pose: [2.0, 2.0, 0.0]}
  K02: {pose: [2.0, 3.5, 0.0]}
robots:
  amr01: {start: [2.0, 2.0, 0.0]}
"""
EXTRAS = """\
version: 1
allow_unknown: yes
screening:
  duration_s: 0
  verdicts: true
  lanes:
    S1: {pose: [6, 6, 1.57]}
inspection:
  I1: {pose: [13.5, 3.5, 0], confirm: true}
waiting:
  W1: {pose: [6, 3, 0]}
chargers:
  E1: {pose: [9, 6, 0]}
battery: {driving_h: 2, standing_h: 10, charge_h: 0.5, reserve: 0}
passages:
  door: {from: [4, 4], to: [5, 4]}
find_passages: false
flights: flights.csv
"""
SECOND_ROBOT = "  amr02: {start: [2.0, 3.5, 0.0]}\n"


@pytest.fixture
def saved(tmp_path):
    write_site(site_from_ascii(HALL), tmp_path)
    (tmp_path / "flights.csv").write_text("flight,port,closes\nZZ1,P1,06:00\n")

    def save(text):
        put(tmp_path / "site.yaml", text)
        return tmp_path / "site.yaml"

    return save


def test_the_minimal_site_is_complete(saved):
    site = load_site(saved(MINIMAL))
    assert (site.robot.radius_m, site.robot.speed_mps, site.handover_s) == (0.35, 1.0, 4.0)
    assert site.counters["C01"].pose == Pose(3.0, 6.0, 1.57)
    assert site.robots["amr01"].links == RobotLinks.standard("amr01")
    assert site.of_kind(SpotKind.WAITING)
    assert not site.lanes and not site.warnings


def test_every_optional_key(saved):
    site = load_site(saved(MINIMAL + EXTRAS))
    assert site.screening == Screening(0.0, verdicts=True)
    assert site.battery == BatteryModel(7200, 36_000, 1800, 0.0)
    assert [name for name, spot in site.spots.items() if spot.confirms] == ["I1"]
    assert list(site.of_kind(SpotKind.WAITING)) == ["W1"]
    assert (site.passages[0].mouths_m, site.find_passages) == (((4, 4), (5, 4)), False)
    assert site.flights["ZZ1"].closes_daily_s == 6 * 3600


def test_lanes_may_be_listed_as_counters_are(saved):
    assert list(load_site(saved(MINIMAL + "screening:\n  S1: {pose: [6, 6, 0]}")).lanes) == ["S1"]


def test_names_for_a_shared_tf(saved):
    links = 'links: {tf: /tf, odom_frame: "{robot}/odom", odom: wheels/odom}\n'
    site = load_site(saved(links + MINIMAL + SECOND_ROBOT.replace("}", ", action: /go2, odom: /odom2}")))
    first, second = (robot.links for robot in site.robots.values())
    assert (first.tf, first.odom_frame, first.odom) == ("/tf", "amr01/odom", "/amr01/wheels/odom")
    assert (second.odom_frame, second.odom, second.action) == ("amr02/odom", "/odom2", "/go2")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_however_it_is_saved(saved, encoding):
    clean = load_site(saved(MINIMAL))
    text = "# Zürich\n" + MINIMAL.replace("  ", "\t").replace("pose", "Pose").replace("ports", "PORTS")
    site = load_site(saved(ENCODINGS[encoding](text.replace("4.0", "4,0").replace("\n", " \r\n\r\n"))))
    assert (site.spots, site.robots, site.handover_s) == (clean.spots, clean.robots, clean.handover_s)


def test_names_that_yaml_would_convert(saved):
    site = load_site(saved(MINIMAL.replace("amr01", "on").replace("C01", "010").replace("P1", "1")))
    assert (list(site.robots), list(site.counters), list(site.ports)) == (["on"], ["010"], ["1"])


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("amr01", "1", ":12: robot '1': ROS refuses this as a namespace; .* 'amr1'"),
        ("amr01", "amr-1", ":12: robot 'amr-1': ROS refuses .* 'amr_1'"),
        ("3.0, 6.0", "11.5, 6.0", r":5: counter 'C01' at \(11.5, 6\) is in a wall"),
        ("3.0, 6.0", "3.0, 6.9", ":5: .* too close to a wall .* nearest free point"),
        ("3.0, 6.0", "3.0, 60", ":5: .* off the map, which spans x from 0 to 16"),
        ("3.0, 6.0", "13.5, 3.5", ":5: .* unknown space; .*allow_unknown"),
        ("3.0, 6.0", "13.5, 6.0", ":5: counter 'C01' .* unreachable"),
        ("start: [2.0, 2.0", "start: [13.5, 6.0", ":12: the start of robot 'amr01' .* unreachable"),
        ("start: [2.0, 2.0", "start: [0.9, 2.0", ":12: the start of robot 'amr01' .* in a wall"),
        ("2.0, 3.5", "2.0, 2.5", ":10: parking place 'K02' overlaps parking place 'K01'"),
        ("6.0, 1.57", "6.0, 90", ":5: .* 90 degrees is 1.57"),
        ("6.0, 1.57", "6.0", r":5: .* must be \[x, y, yaw\]"),
        ("counters", "conters", ":4: unknown key 'conters' in the site file; did you mean 'counters'"),
        ("speed", "sped", ":2: .* did you mean 'speed'"),
        ("speed: 1.0", "speed: 1,5", ":2: .* decimal point"),
        ("0.35", "350", ":2: 'radius' is 350, but must be from 0.01 to 5 m"),
        ("handover_s: 4.0\n", "", ":1: the site file needs 'handover_s'"),
        ("P1", "C01", ":7: 'C01' also names the counter"),
        ("K02", "K01", r":10: 'K01' is repeated \(first on line 9\)"),
        ("hall.yaml", "gone.yaml", ":1: 'map' names 'gone.yaml', but there is no such file"),
        ("  P1: {pose: [9.0, 2.0, -1.57]}\n", "", ":6: 'ports' needs at least one port"),
        ("map:", "version: 2\nfuture: 1\nmap:", ":1: format version 2 is newer"),
        ("map: hall.yaml", "image: hall.png", ":1: this is a map, not a site file"),
        ("robots:", "links: {odom: 'a b'}\nrobots:", ":11: .* 'a b' is not a valid ROS name"),
        ("robots:\n", "links: {tf: /tf}\nrobots:\n" + SECOND_ROBOT, ":14: .* share odom_frame 'odom' on '/tf'"),
        ("robots:\n", "robots:\n  b: {start: [2.2, 2, 0]}\n", ":13: the start of robot 'amr01' overlaps"),
        ("robots:", "battery: {driving_h: 1, standing_h: 2, charge_h: 1}\nrobots:", ":11: .* no 'chargers'"),
        ("robots:", "screening: {verdicts: on, lanes: {S: {pose: [6, 6, 0]}}}\nrobots:", ":11: .* no 'inspection'"),
        ("robots:", "passages: {a: {from: [4, 4], to: [0.5, 4]}}\nrobots:", ":11: a mouth of passage 'a' .* wall"),
    ],
)
def test_one_mistake_gives_one_problem(saved, old, new, problem):
    path = saved(MINIMAL.replace(old, new))
    with pytest.raises(InputError, match=f"^{path}{problem}"):
        load_site(path)
    assert len(examine_site(path)[1].problems) == 1


def test_all_problems_come_at_once_in_line_order(saved):
    text = MINIMAL.replace("speed", "sped").replace("3.0, 6.0", "11.5, 6.0").replace("9.0, 2.0", "13.5, 6.0")
    text = text.replace("2.0, 3.5", "2.0, 2.5") + SECOND_ROBOT + "  amr03: {start: [5, 3, 0]}\n"
    site, findings = examine_site(saved(text))
    assert site is None
    causes = ["did you mean 'speed'", "in a wall", "unreachable", "too little parking: 2 for 3", "overlaps"]
    for problem, cause in zip(findings.problems, causes, strict=True):
        assert cause in problem


def test_a_keepout_mask_closes_floor_and_only_warns_of_what_it_cuts_off(saved, tmp_path):
    mask = np.full((40, 80), 254, np.uint8)
    mask[:, 35:38] = 0
    Image.fromarray(mask).save(tmp_path / "mask.png")
    (tmp_path / "mask.yaml").write_text((tmp_path / "hall.yaml").read_text().replace("hall.png", "mask.png"))
    site = load_site(saved(MINIMAL + "keepout: mask.yaml\n"))
    assert not site.floor.is_passable(7.3, 3)
    assert "port 'P1' at (9, 2) is cut off by the keepout mask" in site.warnings[0]


def test_too_many_stations_are_refused(saved):
    counters = "".join(f"  X{n}: {{pose: [{n}, 0, 0]}}\n" for n in range(500))
    with pytest.raises(InputError, match="502 stations; the limit is 500"):
        load_site(saved(MINIMAL.replace("counters:\n", "counters:\n" + counters)))


def test_a_site_whose_distance_fields_would_not_fit_is_refused(saved, monkeypatch):
    monkeypatch.setattr("amr_task_allocator.site.config.loader.MAX_FIELD_CELLS", 6000)
    with pytest.raises(InputError, match="3,200 cells for each of 2 stations is more than the limit"):
        load_site(saved(MINIMAL))


@pytest.mark.parametrize("seed", range(20))
def test_a_random_site_comes_back_from_its_file(tmp_path, seed):
    site = random_site(seed, inspection=seed % 2)
    loaded = load_site(write_site(site, tmp_path))
    assert (loaded.spots, loaded.robots, loaded.robot) == (site.spots, site.robots, site.robot)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_damage_gives_a_site_or_problems_that_name_a_file(saved, tmp_path):
    loaded = 0
    for seed in range(500):
        site, findings = examine_site(saved(damaged(MINIMAL + EXTRAS * (seed % 2), random.Random(seed))))
        assert (site is None) == bool(findings.problems), seed
        assert all(problem.startswith(("/", ".")) and problem.isprintable() for problem in findings.problems), seed
        loaded += site is not None
    assert 5 < loaded < 400
