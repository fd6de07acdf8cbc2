"""Writes states.md and codes.md from the tables that the dispatcher uses. Run it after changing one of them."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import Any

from amr_task_allocator.dispatch.assignment.mission import HANDOVER_STATES
from amr_task_allocator.dispatch.fleet.condition import HEALTH_STATES
from amr_task_allocator.dispatch.fleet.energy import ENERGY_STATES
from amr_task_allocator.dispatch.fleet.goal import NAVIGATION_STATES
from amr_task_allocator.dispatch.fleet.location import PRESENCE_STATES
from amr_task_allocator.dispatch.reasons import Code
from amr_task_allocator.dispatch.state_machine import StateMachine
from amr_task_allocator.dispatch.tasks import TASK_STATES

MACHINES = (TASK_STATES, PRESENCE_STATES, NAVIGATION_STATES, HEALTH_STATES, HANDOVER_STATES, ENERGY_STATES)
MOST_ARROWS = 3
NOTE = "<!-- Written by generate.py. -->"
STATES = """# Task and robot states

The dispatcher checks every change of state against these tables. A robot has one state of each kind at a time.
[Task events](interface.md#task-events) says where a bag is in each of its states. A dashed box stands for any of
the states in it.
"""
ALARMS = """# Alarm and reason codes

Programs should read codes, because the wording of texts may change.

## Alarms

`alarm_details` in `fleet/state` gives each alarm's `code`. A bag that is held up by the same cause has that code
in its task events. The remedies name [orders](operations.md#orders). To recover a stranded bag, take it off the
robot and `resolve` it.

| code | meaning | what to do |
|---|---|---|"""
REASONS = """
## Other reasons

These occur only in a bag's task events.

| code | meaning |
|---|---|"""


def diagram(machine: StateMachine[Any]) -> str:
    """Many changes with the same cause and end share one arrow, which keeps the picture readable."""
    sources = defaultdict(list)
    for (source, target), cause in machine.transitions.items():
        sources[cause, target.name.lower()].append(source.name.lower())
    lines = [f"## {machine.name.capitalize()}", "", "```mermaid", "flowchart TD"]
    lines.append("classDef any fill:none,stroke-dasharray:4")
    for number, ((cause, target), names) in enumerate(sources.items()):
        if len(names) > MOST_ARROWS:
            lines.append(f'n{number}("{", ".join(names)}"):::any-.->|"{cause}"|{target}')
        else:
            lines.append(f'{" & ".join(names)}-->|"{cause}"|{target}')
    return "\n".join([*lines, f"start((start))-->{machine.initial.name.lower()}", "```", ""])


def pages() -> dict[str, str]:
    alarms = [f"| `{code.value}` | {code.meaning} | {code.remedy} |" for code in Code if code.remedy]
    reasons = [f"| `{code.value}` | {code.meaning} |" for code in Code if code.meaning and not code.remedy]
    return {
        "states.md": "\n".join([STATES, *map(diagram, MACHINES), NOTE, ""]),
        "codes.md": "\n".join([ALARMS, *alarms, REASONS, *reasons, "", NOTE, ""]),
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text)
