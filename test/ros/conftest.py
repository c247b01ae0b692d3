import importlib.util
import os

import pytest

# Humble always checks the type of a message's field; later releases only if this is set.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"

if importlib.util.find_spec("rclpy") is None:

    def pytest_pycollect_makemodule():
        pytest.skip("ROS 2 is not sourced: use ./run test")


@pytest.fixture(scope="session")
def ros():
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from av_perception.ros.dds import large_image_profile
    from demo.processes import keep_dds_private

    keep_dds_private()
    with pytest.MonkeyPatch.context() as patch:  # for this process only: the nodes find their own
        for name, value in large_image_profile({}).items():
            patch.setenv(name, value)
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        anchor = rclpy.create_node("anchor")
    yield
    anchor.destroy_node()
    rclpy.shutdown()


@pytest.fixture
def rig(ros, tmp_path):
    from support.ros import Rig

    with Rig(tmp_path) as rig:
        yield rig


@pytest.fixture(scope="module")
def pair(ros, tmp_path_factory):
    """Both nodes, active and connected, shared by a module's tests."""
    from support.ros import SIGNS, VEHICLES, Rig

    with Rig(tmp_path_factory.mktemp("pair")) as rig:
        rig.start(SIGNS)
        rig.start(VEHICLES)
        rig.connect()
        yield rig
