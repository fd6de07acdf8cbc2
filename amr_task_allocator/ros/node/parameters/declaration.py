"""Declares the allocator's parameters on its node, and checks changes to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from amr_task_allocator.errors import InputError
from amr_task_allocator.policies.catalogue import find_policy, names_a_file
from amr_task_allocator.ros.node.parameters.files import read_parameter_file
from amr_task_allocator.ros.node.parameters.table import DEFAULTS, SPECS, Spec, belongs_to_ros, unknown_parameter


class Parameters:
    """The node's parameter values. Later files override earlier ones, and `-p` overrides them all."""

    def __init__(self, node: Node, files: Sequence[str], warn: Callable[[str], None]) -> None:
        self.values = dict(DEFAULTS)
        self.on_change: Callable[[], None] = lambda: None
        for path in files:
            self.values.update(read_parameter_file(path, node.get_fully_qualified_name(), warn))
        for name, given in node._parameter_overrides.items():
            if name in SPECS:
                self.values[name] = SPECS[name].check(given.value)
            elif not belongs_to_ros(name):
                raise InputError(f"-p: {unknown_parameter(name)}")
        self._first_policy = self.values["policy"]
        find_policy(self._first_policy)  # refuses a broken one before the journal is opened
        for name, value in self.values.items():
            if node.has_parameter(name):  # use_sim_time
                node.undeclare_parameter(name)
            node.declare_parameter(name, value, _descriptor(SPECS[name]), ignore_override=True)
        node.add_on_set_parameters_callback(self._change)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def _change(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            changes = {given.name: SPECS[given.name].check(given.value) for given in parameters if given.name in SPECS}
            if "policy" in changes:
                self._check_new_policy(str(changes["policy"]))
        except InputError as problem:
            return SetParametersResult(successful=False, reason=str(problem))
        self.values.update(changes)
        self.on_change()
        return SetParametersResult(successful=True)

    def _check_new_policy(self, name: str) -> None:
        """Refuse a policy file that was not named at the start.

        Anyone on the DDS domain can set a parameter, and must not be able to make the node run a file.
        """
        if names_a_file(name) and name != self._first_policy:
            raise InputError("a policy file can be named only when the node starts")
        find_policy(name)


def _descriptor(spec: Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=spec.description, additional_constraints=spec.allowed, read_only=not spec.live, dynamic_typing=True
    )
    if spec.range and isinstance(spec.default, int):
        descriptor.integer_range = [IntegerRange(from_value=int(spec.range[0]), to_value=int(spec.range[1]), step=1)]
    elif spec.range:
        low, high = map(float, spec.range)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor
