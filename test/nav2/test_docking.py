"""A robot docks with Nav2's own docking server."""

import pytest
import yaml

from support.traffic import write_site

pytestmark = [pytest.mark.nav2, pytest.mark.timeout(600)]

DOCKS = {
    "docking_server": {
        "dock_plugins": ["belt", "charger"],
        "belt.plugin": "opennav_docking::SimpleNonChargingDock",
        "charger.plugin": "opennav_docking::SimpleChargingDock",
        "charger.use_battery_status": False,
        "controller.transform_tolerance": 0.5,  # the bodies' odometry is late whenever the machine is busy
    }
}


def test_a_robot_docks_at_both_stations_and_a_pause_stops_its_approach(nav2_fleet, tmp_path):
    home = (2.0, 3.0, 0.0)
    stations = {"counters": {"C1": (6.0, 3.0, 0.0)}, "ports": {"P1": (4.0, 5.0, 1.57)}}
    path = write_site(tmp_path, (8, 7), [], **stations, parking={"K1": home}, robots={"amr01": home})
    site = yaml.safe_load(path.read_text())
    site["counters"]["C1"]["dock"], site["ports"]["P1"]["dock"] = {"type": "belt"}, {"type": "charger"}
    path.write_text(yaml.safe_dump(site))
    fleet = nav2_fleet(path, nav2=DOCKS)
    robot = fleet.robots["amr01"]
    robot.start("docking")
    fleet.start(pre_departure=False)

    def ends(action):
        return [entry["status"] for entry in fleet.entries("behaviour", name=action) if entry["status"] != "started"]

    fleet.submit("bag", "C1", "P1")
    fleet.wait_until(lambda: fleet.entries("behaviour", name="dock_robot"), what="docking to begin")
    fleet.operate("pause")
    fleet.run_for(1.5)
    stopped_at = robot.body.pose
    fleet.run_for(2.0)
    assert (ends("dock_robot"), robot.body.pose) == (["cancelled"], stopped_at)
    fleet.operate("resume")
    fleet.assert_all_delivered(200)
    fleet.wait_until(lambda: len(ends("undock_robot")) >= 2, 30, what="it to leave the port")
    assert (ends("dock_robot")[1:], ends("undock_robot")) == (["succeeded"] * 2, ["succeeded"] * 2)
    assert max(handover["off_m"] for handover in fleet.entries("handover")) < 0.2
