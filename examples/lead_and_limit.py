#!/usr/bin/env python3
"""Prints the vehicle ahead and the speed limit in force, a line for each frame.

Start the nodes, then run: python3 examples/lead_and_limit.py
"""

import contextlib
import math

import rclpy
from av_perception_msgs.msg import SpeedLimit, VehicleTrack, VehicleTrackArray
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile


def describe(lead: VehicleTrack) -> str:
    text = f"{lead.class_id} #{lead.id}"
    if not math.isnan(lead.range):  # what is unknown is NaN
        text += f" at {lead.range:.1f} m"
    if not math.isnan(lead.time_to_collision):
        text += f", collision in {lead.time_to_collision:.1f} s"
    return text


class LeadAndLimit(Node):
    def __init__(self) -> None:
        super().__init__("lead_and_limit")
        self.limit = "unknown"
        # The limit is published only when it changes, so ask for the last one that was sent.
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_subscription(SpeedLimit, "sign_classifier/speed_limit", self.on_limit, latched)
        self.create_subscription(VehicleTrackArray, "vehicle_tracker/lead", self.on_lead, 10)

    def on_limit(self, message: SpeedLimit) -> None:
        self.limit = f"{message.limit_kmh:.0f} km/h" if message.known else "unknown"

    def on_lead(self, message: VehicleTrackArray) -> None:
        lead = describe(message.tracks[0]) if message.tracks else "none"
        print(f"lead: {lead}; limit: {self.limit}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(LeadAndLimit())
