import socket

import pytest

from amr_task_allocator.errors import JobFailed
from amr_task_allocator.ros.transport import isolation


@pytest.fixture
def only_domain(monkeypatch):
    """Leave one id to choose from, outside the range in which other tests choose theirs."""
    monkeypatch.setattr(isolation, "_DOMAIN_IDS", range(215, 232))
    with isolation.private_domain() as domain_id:
        monkeypatch.setattr(isolation, "_DOMAIN_IDS", range(domain_id, domain_id + 1))
    return domain_id


def assert_none_is_free():
    with pytest.raises(JobFailed, match="in use"), isolation.private_domain():
        pass


def test_a_domain_has_one_holder_at_a_time(only_domain):
    with isolation.private_domain():
        assert_none_is_free()
    with isolation.private_domain() as domain_id:
        assert domain_id == only_domain


def test_the_users_own_domain_is_never_chosen(only_domain, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(only_domain))
    assert_none_is_free()


@pytest.mark.parametrize("participant", [0, 8, 119])
def test_a_domain_in_which_a_node_listens_is_never_chosen(only_domain, participant):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 7410 + 250 * only_domain + 2 * participant))
        assert_none_is_free()


def test_settings_that_reach_other_machines_are_dropped():
    environment = {"ROS_STATIC_PEERS": "robot", "ROS_DISCOVERY_SERVER": "robot", "ROS_DISTRO": "humble"}
    isolation.confine(environment, 42)
    assert "robot" not in environment.values()
    assert environment["ROS_DOMAIN_ID"] == "42"
    assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert environment["ROS_LOCALHOST_ONLY"] == "1"
