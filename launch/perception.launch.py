"""Both nodes on one camera, and rviz if asked for."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

CONFIG = Path(get_package_share_directory("av_perception"), "config")
ARGUMENTS = {
    "image": ("/camera/image_raw", "The image topic, without /compressed."),
    "camera_info": ("/camera/camera_info", "The calibration topic."),
    "image_transport": ("", "raw or compressed; empty leaves it to the parameter file, else raw."),
    "namespace": ("", "The nodes' namespace."),
    "params_file": (str(CONFIG / "perception.yaml"), "A ROS parameter file for both nodes."),
    "signs": ("true", "Start sign_classifier."),
    "vehicles": ("true", "Start vehicle_tracker."),
    "use_sim_time": ("false", "Follow /clock."),
    "rviz": ("false", "Start rviz2 with our layout."),
}
# rviz gets two frames of its own, so that its fixed frame exists whatever the vehicle's TF holds.
MARKER_FRAME, FIXED_FRAME = "av_perception_camera", "av_perception_view"
OPTICAL_POSE = ["--z", "1.5", "--roll", "-1.5708", "--yaw", "-1.5708"]


def nodes(context: LaunchContext) -> list[Node]:
    def text(name: str) -> str:
        return LaunchConfiguration(name).perform(context)

    def is_on(name: str) -> bool:
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    params_file = Path(text("params_file")).expanduser()
    if not params_file.is_file():  # launch would only warn, and run with the defaults
        raise FileNotFoundError(f"params_file: no such file: {params_file}")
    clock = {"use_sim_time": is_on("use_sim_time")}
    overrides = clock | (
        {"image_transport": text("image_transport")} if text("image_transport") else {}
    )
    markers = {"marker_frame": MARKER_FRAME} if is_on("rviz") else {}
    shared = {"namespace": text("namespace"), "output": "screen"}
    started = [
        Node(
            package="av_perception",
            executable=name,
            name=name,
            parameters=[str(params_file), overrides | more],
            remappings=[("image", text("image")), ("camera_info", text("camera_info"))],
            **shared,
        )
        for switch, name, more in (
            ("signs", "sign_classifier", {}),
            ("vehicles", "vehicle_tracker", markers),
        )
        if is_on(switch)
    ]
    if is_on("rviz"):
        for package in ("rviz2", "tf2_ros"):  # fail now: later, launch would orphan the nodes
            get_package_share_directory(package)
        frames = [*OPTICAL_POSE, "--frame-id", FIXED_FRAME, "--child-frame-id", MARKER_FRAME]
        layout = ["-d", str(CONFIG / "perception.rviz")]
        started += [
            Node(
                package="tf2_ros",
                executable="static_transform_publisher",
                arguments=frames,
                **shared,
            ),
            Node(
                package="rviz2", executable="rviz2", arguments=layout, parameters=[clock], **shared
            ),
        ]
    return started


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
