"""The few SDF elements from which worlds are built. All text goes through ElementTree, and so stays text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element

Colour = tuple[float, float, float]

# What XML cannot hold, and what Gazebo reads as a scope or a path inside a name.
_NOT_IN_NAMES = re.compile("[^ -~\u00a0-\ud7ff\ue000-\ufffd]|[:/]")


def element(tag: str, *children: Element, name: str | None = None, **leaves: object) -> Element:
    """`leaves` become child elements that hold a value, ahead of `children`."""
    made = Element(tag, {} if name is None else {"name": name})
    for key, value in leaves.items():
        made.append(leaf(key, value))
    made.extend(children)
    return made


def leaf(tag: str, value: object, **attributes: str) -> Element:
    made = Element(tag, attributes)
    made.text = _text(value)
    return made


def typed(made: Element, kind: str) -> Element:
    made.set("type", kind)
    return made


def plugin(filename: str, name: str, *children: Element, **leaves: object) -> Element:
    made = element("plugin", *children, name=name, **leaves)
    made.set("filename", filename)
    return made


def system(words: str, *children: Element, **leaves: object) -> Element:
    """A Gazebo system: "diff-drive" is gz::sim::systems::DiffDrive in gz-sim-diff-drive-system."""
    class_name = words.title().replace("-", "")
    return plugin(f"gz-sim-{words}-system", f"gz::sim::systems::{class_name}", *children, **leaves)


def pose(x: float = 0, y: float = 0, z: float = 0, roll: float = 0, pitch: float = 0, yaw: float = 0) -> Element:
    return leaf("pose", (x, y, z, roll, pitch, yaw))


def box(length_m: float, width_m: float, height_m: float) -> Element:
    return element("geometry", element("box", size=(length_m, width_m, height_m)))


def cylinder(radius_m: float, length_m: float) -> Element:
    return element("geometry", element("cylinder", radius=radius_m, length=length_m))


def sphere(radius_m: float) -> Element:
    return element("geometry", element("sphere", radius=radius_m))


def visual(name: str, at: Element, shape: Element, colour: Colour) -> Element:
    return element("visual", at, shape, element("material", ambient=(*colour, 1), diffuse=(*colour, 1)), name=name)


def collision(name: str, at: Element, shape: Element, friction: float | None = None) -> Element:
    made = element("collision", at, shape, name=name)
    if friction is not None:
        made.append(element("surface", element("friction", element("ode", mu=friction, mu2=friction))))
    return made


def static_model(name: str, parts: Iterable[Element], at: Element | None = None) -> Element:
    link = element("link", *parts, name="link")
    return element("model", *([] if at is None else [at]), link, name=name, static=True)


class ModelNames:
    """Gives each model its user's name, changed only where SDF forbids or already has it."""

    def __init__(self) -> None:
        self._taken = {"world"}

    def claim(self, wanted: str) -> str:
        name = _NOT_IN_NAMES.sub("_", wanted).strip() or "_"
        if name.startswith("__") and name.endswith("__"):
            name = f"model{name}"
        candidate, count = name, 1
        while candidate in self._taken:
            count += 1
            candidate = f"{name}_{count}"
        self._taken.add(candidate)
        return candidate


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        # Rounding hides binary noise, but must not turn a small robot's inertia into zero.
        return f"{round(value, 6):.13g}" if abs(value) > 1e-3 else f"{round(value, 12) + 0.0:.4g}"
    if isinstance(value, Sequence) and not isinstance(value, str):
        return " ".join(map(_text, value))
    return str(value)
