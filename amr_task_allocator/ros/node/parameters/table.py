"""Every parameter of the allocator node: the dispatcher's settings, and the node's own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from amr_task_allocator.dispatch.settings import Settings
from amr_task_allocator.errors import InputError
from amr_task_allocator.limits import MAX_ROBOTS, MAX_TASKS_PER_S
from amr_task_allocator.policies.catalogue import POLICY_FORMS, check_policy_name
from amr_task_allocator.text import did_you_mean, parse_number, quoted

NO_JOURNAL = "none"
_FLAGS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Spec:
    name: str
    default: bool | int | float | str
    description: str
    range: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = True  # may be changed while the node runs

    @property
    def allowed(self) -> str:
        if self.name == "policy":
            return POLICY_FORMS
        if isinstance(self.default, bool):
            return "true or false"
        if self.range:
            low, high = (f"{bound:f}".rstrip("0").rstrip(".") for bound in self.range)
            return f"a {'whole ' if isinstance(self.default, int) else ''}number from {low} to {high}"
        return f"one of {', '.join(self.choices)}" if self.choices else "text"

    def check(self, value: object) -> bool | int | float | str:
        """The value in the parameter's own type, so that 5, 5.0 and "5" are the same."""
        text = str(value).strip()
        if self.name == "journal" and (value is False or text.lower() in (NO_JOURNAL, "off", "false")):
            return NO_JOURNAL
        if self.name == "policy":
            return check_policy_name(text)
        if isinstance(self.default, bool):
            if text.lower() in _FLAGS:
                return _FLAGS[text.lower()]
        elif self.range:
            number, is_count = parse_number(text), isinstance(self.default, int)
            if number is not None and self.range[0] <= number <= self.range[1] and (number % 1 == 0 or not is_count):
                return int(number) if is_count else number
        elif self.choices:
            if text.lower() in self.choices:
                return text.lower()
        elif isinstance(value, str):
            return text
        raise InputError(f"{self.name} must be {self.allowed}, not {quoted(value)}{did_you_mean(text, self.choices)}")


_OWN = (
    Spec("site", "", "The site file. Required.", live=False),
    Spec(
        "journal",
        "",
        f"The journal file. Empty: one for this namespace, in $ROS_HOME/amr_task_allocator. {NO_JOURNAL}: keep none.",
        live=False,
    ),
    Spec("robots", 0, "Run this many robots, not the site's own list. 0: the site's own.", (0, MAX_ROBOTS), live=False),
    Spec("map_topic", "floor/map", "A latched OccupancyGrid that replaces the site's map. Empty: none.", live=False),
    Spec("keepout_topic", "floor/keepout", "The same for the keepout mask.", live=False),
    Spec("use_sim_time", False, "Take the time from /clock.", live=False),
    Spec("state_period_s", 0.5, "The wall time between fleet/state messages.", (0.02, 60)),
    Spec(
        "max_task_rate_hz", float(MAX_TASKS_PER_S), "Tasks past ten seconds' worth at this rate are rejected.", (1, 1e5)
    ),
)
_SETTINGS = tuple(
    Spec(setting.name, setting.default, **setting.metadata)  # type: ignore[arg-type]
    for setting in fields(Settings)
)
SPECS = {spec.name: spec for spec in (*_OWN, *_SETTINGS)}
DEFAULTS: Mapping[str, Any] = {name: spec.default for name, spec in SPECS.items()}


def settings_from(values: Mapping[str, Any]) -> Settings:
    return Settings(**{spec.name: values[spec.name] for spec in _SETTINGS})


def belongs_to_ros(name: str) -> bool:
    return name.startswith("qos_overrides") or name == "start_type_description_service"


def unknown_parameter(name: str) -> str:
    return f"the allocator has no parameter {quoted(name)}{did_you_mean(name, SPECS)}"
