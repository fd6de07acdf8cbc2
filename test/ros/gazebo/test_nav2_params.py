"""`amr-fleet nav2-params` writes a file that ROS's own parser loads. test/nav2 runs Nav2 on it."""

import json

import pytest
import yaml

from amr_task_allocator.cli.main import main
from support.ros import Probe
from support.sites import shipped_site, write_site


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr("amr_task_allocator.cli.nav2_params.installed_stock_file", lambda: None)
    return tmp_path / "new/amr02.yaml"


def write(out, *more, site="small", robot="amr02"):
    return main(["nav2-params", str(site), robot, "--out", str(out), *map(str, more)])


def loaded(file, name, namespace):
    options = {"namespace": namespace, "automatically_declare_parameters_from_overrides": True}
    with Probe(name, cli_args=["--ros-args", "--params-file", str(file)], **options) as probe:
        return {key: parameter.value for key, parameter in probe.node.get_parameters_by_prefix("").items()}


@pytest.mark.ros
@pytest.mark.parametrize(("namespace", "by_bringup"), [("/amr02", False), ("", False), ("/amr02", True)])
def test_ros_gives_each_node_its_values(out, namespace, by_bringup):
    assert write(out) == 0
    if by_bringup:  # it nests the whole file under the namespace
        out.write_text(yaml.safe_dump({"amr02": yaml.safe_load(out.read_text())}))
    amcl = loaded(out, "amcl", namespace)
    assert [amcl[f"initial_pose.{key}"] for key in ("x", "y", "yaw")] == [1.0, 6.4, 0.0]
    costmap = loaded(out, "global_costmap", f"{namespace}/global_costmap")
    assert (costmap["robot_radius"], costmap["obstacle_layer.scan.topic"]) == (0.35, "/amr02/scan")
    assert json.loads(loaded(out, "collision_monitor", namespace)["Stop.backward.points"])[0] == [-0.4, 0.35]


@pytest.mark.ros
def test_text_that_ros_would_take_for_something_else_stays_text(out, tmp_path):
    words = {f"word{number}": word for number, word in enumerate(["y", "N", "on", "1e3", "inf", "nan", "010", "é <"])}
    (tmp_path / "base.yaml").write_text(json.dumps({"extra": {"ros__parameters": words}}))
    assert write(out, "--base", tmp_path / "base.yaml") == 0
    assert words.items() <= loaded(out, "extra", "/amr02").items()


def test_the_installed_nav2_supplies_what_the_template_leaves_out(tmp_path, monkeypatch):
    stock = tmp_path / "share/nav2_bringup/params/nav2_params.yaml"
    stock.parent.mkdir(parents=True)
    stock.write_text("amcl: {ros__parameters: {pf_err: 0.07, base_frame_id: base_footprint}}")
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'other'}:{tmp_path}")
    assert write(tmp_path / "out.yaml") == 0
    amcl = yaml.safe_load((tmp_path / "out.yaml").read_text())["amcl"]["ros__parameters"]
    assert (amcl["pf_err"], amcl["base_frame_id"]) == (0.07, "base_link")


def test_it_replaces_its_own_file_and_no_other(out, capsys):
    assert write(out) == write(out, robot="amr01") == 0
    assert "/amr01/scan" in out.read_text()
    out.write_text("amcl: {}")
    assert write(out) == 2
    assert out.read_text() == "amcl: {}" and "left as it is" in capsys.readouterr().err


def test_an_unknown_robot_is_named_unless_the_fleet_is_made_that_large(out, capsys):
    assert write(out, robot="amr04") == 2
    assert "no robot 'amr04'" in capsys.readouterr().err and not out.exists()
    assert write(out, "--robots", 4, robot="amr04") == 0


def test_a_robots_own_ros_names_get_a_warning(out, tmp_path, capsys):
    assert write(out, site=write_site(shipped_site("small"), tmp_path, links={"odom": "wheels"})) == 0
    assert "ROS names of its own" in capsys.readouterr().err
