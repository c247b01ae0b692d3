"""Declares a node's parameters from their definitions, and guards changes to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from av_perception.core.errors import PerceptionError
from av_perception.core.parameters import Definition, Parameters, unknown_name_warning
from av_perception.ros.settings import all_parameter_names

Settings = TypeVar("Settings", bound=Parameters)


def _descriptor(definition: Definition) -> ParameterDescriptor:
    # Typed dynamically, so that `min_score: 1` is a number and not a crash. We check the types.
    descriptor = ParameterDescriptor(description=definition.description, dynamic_typing=True)
    descriptor.additional_constraints = definition.allowed()
    if definition.limits and isinstance(definition.default, float):
        low, high = map(float, definition.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    elif definition.limits and isinstance(definition.default, int):
        low, high = map(int, definition.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor


class NodeParameters:
    """The node must declare its overrides automatically: that is how we see misspelt ones."""

    def __init__(
        self,
        node: Node,
        groups: Sequence[type[Parameters]],
        is_configured: Callable[[], bool],
        on_live_change: Callable[[dict[str, Any]], None],
    ) -> None:
        self._is_configured, self._on_live_change = is_configured, on_live_change
        self._definitions = {k: v for group in groups for k, v in group.definitions().items()}
        self.values = {name: definition.default for name, definition in self._definitions.items()}
        self._faults: dict[str, str] = {}  # bad start-up values; configure fails until they are set
        for name, given in node.get_parameters_by_prefix("").items():
            if name in self._definitions:
                try:
                    self.values[name] = self._definitions[name].check(name, given.value)
                except PerceptionError as error:
                    self._faults[name] = str(error)
                node.undeclare_parameter(name)
            elif name.partition(".")[0] not in all_parameter_names():
                node.get_logger().warning(unknown_name_warning(name, self._definitions))
        for name, definition in self._definitions.items():
            value = self.values[name]
            value = list(value) if isinstance(value, tuple) else value
            node.declare_parameter(name, value, _descriptor(definition), ignore_override=True)
        node.add_on_set_parameters_callback(self._on_set)

    def read(self, group: type[Settings]) -> Settings:
        if self._faults:
            raise PerceptionError("; ".join(self._faults.values()))
        return group(**{name: self.values[name] for name in group.definitions()})

    def _on_set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        changes = {}
        try:
            for one in parameters:
                if definition := self._definitions.get(one.name):
                    changes[one.name] = value = definition.check(one.name, one.value)
                    if (
                        not definition.live
                        and value != self.values[one.name]
                        and self._is_configured()
                    ):
                        raise PerceptionError(
                            f"parameter '{one.name}' is read at configure: clean the node up first"
                        )
        except PerceptionError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.values |= changes
        self._faults = {name: why for name, why in self._faults.items() if name not in changes}
        self._on_live_change(changes)
        return SetParametersResult(successful=True)
