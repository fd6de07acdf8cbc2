"""Chargers that die, batteries that age, gauges that lie, and robots that dock themselves."""

import pytest

from amr_task_allocator.site.model import BatteryModel, Pose
from support.bench import HALL, TICK_S, Bench
from support.sites import site_from_ascii

BATTERY = BatteryModel(driving_s=600, standing_s=6000, charge_s=150, reserve=0.1)
ONE = site_from_ascii(HALL.replace("C..........#", "C.......E..#"), battery=BATTERY)
TWO = site_from_ascii(HALL.replace("#.C.........C..........#", "#.C....E....C.......E..#"), battery=BATTERY)


class Floor(Bench):
    """Its batteries drain and fill. `gauge` turns r1's true level into its reading."""

    def __init__(self, site, dead=(), gauge=lambda level: level, **levels):
        self.levels, self.dead, self.gauge = {"r1": 1.0, "r2": 1.0} | levels, set(dead), gauge
        self.wear, self.most, self.lowest, self.unplugged = 1.0, 1.0, 1.0, set()
        super().__init__(site, batteries=self.levels | {"r1": gauge(self.levels["r1"])})

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            for robot, pose in self.motion.poses().items():
                near = {name for name, spot in self.site.spots.items() if spot.pose.distance_m(pose) < 0.1}
                if self.motion.remaining_m(robot):
                    rate = -self.wear / BATTERY.driving_s
                elif near & {"E1", "E2"} - self.dead and robot not in self.unplugged:
                    rate = 1 / BATTERY.charge_s
                else:
                    rate = -1 / BATTERY.standing_s
                self.levels[robot] = min(self.most, max(0.0, self.levels[robot] + rate * TICK_S))
            self.lowest = min(self.lowest, *self.levels.values())
            self.batteries = self.levels | {"r1": self.gauge(self.levels["r1"])}
            super().run(TICK_S)

    def work(self, bags):
        self.order("withdraw", "r2")
        for number in range(bags):
            self.submit(str(number), "C1", "P2")
            self.reach(str(number), "delivered", limit_s=600)

    @property
    def codes(self):
        details = self.dispatcher.snapshot().alarm_details
        return {(alarm.code.value, alarm.subject) for alarm in details if alarm.code.value != "battery_low"}


def test_a_dead_charger_is_left_for_another_and_is_tried_again_until_it_works():
    floor = Floor(TWO, dead={"E1"}, r1=0.2)
    floor.run_until(lambda: floor.levels["r1"] > 0.9 and floor.robot("r1").goal)
    assert floor.codes == {("charger_dead", "E1")}
    floor.levels["r1"] = 0.8
    floor.run_until(lambda: floor.sent_to("r1").count("E1") == 2)
    floor.run_until(lambda: floor.levels["r1"] > 0.9 and floor.robot("r1").goal)
    assert floor.codes == {("charger_dead", "E1")}
    floor.dead.clear()
    floor.run(60)
    floor.levels["r1"] = 0.8
    floor.run_until(lambda: not floor.codes)


@pytest.mark.parametrize("dies_at", [0.3, 0.7])
def test_a_charger_that_dies_under_a_robot_is_found_out(dies_at):
    floor = Floor(TWO, r1=0.2)
    floor.run_until(lambda: floor.levels["r1"] > dies_at)
    floor.dead.add("E1")
    floor.run_until(lambda: floor.levels["r1"] > 0.9, limit_s=1200)
    assert floor.codes == {("charger_dead", "E1")}


def test_a_gauge_that_corrects_itself_on_a_charger_gets_nothing_blamed():
    floor = Floor(ONE, r1=0.2)
    floor.run_until(lambda: floor.levels["r1"] > 0.5)
    floor.levels["r1"] -= 0.12
    floor.run_until(lambda: floor.levels["r1"] > 0.9)
    assert floor.warnings == []


def test_open_tries_a_dead_charger_at_once():
    floor = Floor(ONE, dead={"E1"}, r1=0.2)
    floor.run_until(lambda: floor.codes)
    floor.run(20)
    assert floor.robot("r1").activity == "waiting for a charger"
    floor.order("open", "E1")
    assert (floor.codes, floor.robot("r1").goal) == (set(), "E1")


@pytest.mark.parametrize(("site", "other"), [(TWO, 1.0), (ONE, 0.5)])
def test_a_robot_that_charges_nowhere_is_blamed_and_the_chargers_are_not(site, other):
    floor = Floor(site, r1=0.25, r2=other)
    floor.unplugged.add("r1")
    floor.run_until(lambda: floor.codes == {("not_charging", "r1")})
    floor.run_until(lambda: floor.levels["r2"] > 0.9)
    floor.unplugged.clear()
    floor.run_until(lambda: not floor.codes)


def test_a_power_cut_is_blamed_on_the_chargers():
    floor = Floor(TWO, dead={"E1", "E2"}, r1=0.25, r2=0.25)
    floor.run(150)
    assert floor.codes == {("charger_dead", "E1"), ("charger_dead", "E2")}
    floor.dead.clear()
    floor.run_until(lambda: not floor.codes and min(floor.levels.values()) > 0.5)


def test_a_battery_that_never_reads_full_frees_its_charger_and_stays_away():
    floor = Floor(ONE, r1=0.5, r2=0.75)
    floor.most = 0.8
    floor.run(400)
    assert [floor.sent_to(robot).count("E1") for robot in ("r1", "r2")] == [1, 1]
    assert (floor.codes, floor.robot("r1").charge_state, floor.robot("r2").charge_state) == (set(), "ok", "ok")


def test_a_battery_that_drains_three_times_as_fast_keeps_its_reserve():
    floor = Floor(ONE)
    floor.wear = 3.0
    floor.order("withdraw", "r2")
    for number in range(12):
        floor.submit(str(number), "C1", "P2")
    floor.run_until(lambda: not floor.dispatcher.open_bags, limit_s=2000)
    assert floor.lowest > BATTERY.reserve


@pytest.mark.parametrize(
    ("gauge", "codes"),
    [
        (lambda level: 0.83, {("gauge_stuck", "r1")}),
        (lambda level: -(-level // 0.25) * 0.25, set()),
        (lambda level: (0.0, 1.0, *[level] * 5)[round(level * 1e5) % 7], set()),
    ],
    ids=["stuck", "coarse", "jumping"],
)
def test_a_gauge_that_lies_flattens_no_battery_and_gets_no_charger_blamed(gauge, codes):
    floor = Floor(ONE, gauge=gauge, r1=0.83)
    floor.work(bags=20)
    assert floor.lowest > BATTERY.reserve / 2
    assert floor.codes == codes
    assert not [warning for warning in floor.warnings if "no charge" in warning]


def test_a_robot_that_is_nearly_flat_takes_the_charger_from_one_that_is_only_low():
    bench = Bench(ONE, batteries={"r1": 0.2, "r2": 1.0})
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    bench.batteries["r2"] = 0.05
    bench.run(6)
    assert (bench.robot("r1").charge_state, bench.robot("r2").charge_state) == ("low", "charging")


def test_a_robot_that_docks_itself_is_left_there_and_keeps_others_off_until_it_has_left():
    bench = Bench(ONE, batteries={"r1": 0.15, "r2": 0.9})
    bench.run_until(lambda: bench.robot("r1").activity == "charging at E1")
    x, y, _ = ONE.spots["E1"].pose
    bench.placed["r1"] = Pose(x + 0.9, y)
    bench.run(10)
    assert (bench.sent_to("r1"), bench.robot("r1").activity) == (["E1"], "charging at E1")
    bench.batteries.update(r1=1.0, r2=0.15)
    bench.run(7)
    assert "E1" not in bench.sent_to("r2")
    del bench.placed["r1"]
    bench.run_until(lambda: "E1" in bench.sent_to("r2"), limit_s=10)
