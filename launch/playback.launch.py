"""perception.launch.py on a bag, whose arguments it also takes. It ends when the bag does."""

import os
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

from av_perception.ros.dds import large_image_profile

START_DELAY_S = "4"  # for the nodes to load their models
END_DELAY_S = 1.0  # for them to answer the last frame


def player(context: LaunchContext) -> list[ExecuteProcess]:
    bag = Path(LaunchConfiguration("bag").perform(context)).expanduser()
    if not bag.exists():
        raise FileNotFoundError(f"bag: no such file or folder: {bag}")
    command = ["ros2", "bag", "play", str(bag), "--clock", "--delay", START_DELAY_S]
    command += ["--rate", LaunchConfiguration("rate").perform(context)]
    if IfCondition(LaunchConfiguration("loop")).evaluate(context):
        command.append("--loop")
    return [
        ExecuteProcess(
            cmd=command,
            output="screen",
            additional_env=large_image_profile(os.environ),
            on_exit=[TimerAction(period=END_DELAY_S, actions=[Shutdown(reason="the bag ended")])],
        )
    ]


def generate_launch_description() -> LaunchDescription:
    perception = PythonLaunchDescriptionSource(
        str(Path(__file__).with_name("perception.launch.py"))
    )
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag's folder or file."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Playback speed."),
            DeclareLaunchArgument(
                "loop", default_value="false", description="Play it over and over."
            ),
            OpaqueFunction(function=player),
            IncludeLaunchDescription(perception, launch_arguments=[("use_sim_time", "true")]),
        ]
    )
