"""These tests need real ROS 2, which `make test-ros` installs."""

import os
import subprocess

import pytest
import rclpy

from tests.ros.peer import Peer


@pytest.fixture(scope="session", autouse=True)
def ros(tmp_path_factory):
    links = subprocess.run(["ip", "-o", "link", "show", "up"], capture_output=True, text=True)
    if [line.split()[1] for line in links.stdout.splitlines()] != ["lo:"]:
        pytest.exit("A real robot could hear these tests. Run them with `make test-ros`.", 2)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_HOME"] = str(tmp_path_factory.mktemp("ros"))
    rclpy.init(args=[])
    yield
    rclpy.try_shutdown()


@pytest.fixture
def peer(tmp_path):
    peer = Peer(tmp_path)
    yield peer
    peer.close()
