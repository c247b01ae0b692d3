"""A subscription that follows its publishers' QoS, and can say why nothing arrives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from av_perception.camera.encodings import IMAGE_TYPES

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

DEPTH = 3


class MatchingSubscription:
    """Reliable until a best-effort publisher appears.

    A reliable subscriber gets nothing from a best-effort camera, and a best-effort one loses
    most large images from a reliable camera. Call `refresh` now and then.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[Any], None],
        reliability: str = "auto",
        accept_latched: bool = False,
    ) -> None:
        self._node, self._kind, self._callback = node, kind, callback
        self._reliability, self._accept_latched = reliability, accept_latched
        # Remapping `image` must carry `image/compressed` along, as image_transport does.
        base, _, suffix = topic.partition("/")
        self._name = topic
        if suffix and node.resolve_topic_name(topic) == node.resolve_topic_name(
            topic, only_expand=True
        ):
            self._name = f"{node.resolve_topic_name(base).removesuffix('/' + suffix)}/{suffix}"
        self.topic = node.resolve_topic_name(self._name)
        self._policies: tuple[Any, Any] | None = None
        self._subscription: Any = None
        self.refresh()

    def _publishers(self) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self.topic, no_mangle=False))

    def refresh(self) -> None:
        offers = [publisher.qos_profile for publisher in self._publishers()]
        any_lossy = any(qos.reliability == ReliabilityPolicy.BEST_EFFORT for qos in offers)
        lossy = any_lossy if self._reliability == "auto" else self._reliability == "best_effort"
        latched = self._accept_latched and {q.durability for q in offers} == {
            DurabilityPolicy.TRANSIENT_LOCAL
        }
        policies = (
            ReliabilityPolicy.BEST_EFFORT if lossy else ReliabilityPolicy.RELIABLE,
            DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        if policies != self._policies:
            self.close()
            self._policies = policies
            self._subscription = self._node.create_subscription(
                self._kind,
                self._name,
                self._callback,
                QoSProfile(depth=DEPTH, reliability=policies[0], durability=policies[1]),
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            )

    def close(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def why_silent(self) -> str:
        """The likeliest reason why no image comes."""
        publishers, wanted = self._publishers(), f"sensor_msgs/msg/{self._kind.__name__}"
        if publishers and all(publisher.topic_type != wanted for publisher in publishers):
            return f"it carries {publishers[0].topic_type}, not {wanted}: check image_transport"
        lossy = [p.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for p in publishers]
        if any(lossy) and self._reliability == "reliable":
            return "QoS mismatch: the publisher is best effort, and qos_reliability is reliable"
        if publishers:
            return "it has a publisher, which is paused or whose images are lost on the way"
        cameras = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if set(types) & set(IMAGE_TYPES)
            and not name.endswith(("/debug_image", "/heatmap"))
            and self._node.count_publishers(name)
        ]
        if f"{self.topic}/compressed" in cameras:
            return f"only {self.topic}/compressed is published: set image_transport:=compressed"
        if self.topic.removesuffix("/compressed") in cameras:
            return "only the raw topic is published: set image_transport:=raw"
        return "it has no publisher" + (
            f"; there are images on {', '.join(cameras)}" if cameras else ""
        )
