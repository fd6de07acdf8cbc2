"""Released helpers that build escaped HTML. They remain for other programs; the report uses templates."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from amr_task_allocator.text import one_line
from amr_task_allocator.views.report.rendering import Markup


def joined(parts: Iterable[str]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else html.escape(one_line(part)) for part in parts))


def element(tag: str, *children: str, **attributes: str | float) -> Markup:
    """`class_` becomes class, and `data_time` data-time."""
    written = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{joined([value if isinstance(value, str) else f"{value:.1f}"])}"'
        for name, value in attributes.items()
    )
    return Markup(f"<{tag}{written}>" if tag in ("input", "meta") else f"<{tag}{written}>{joined(children)}</{tag}>")


def cell(*children: str, **attributes: str | float) -> Markup:
    return element("td", *children, **attributes)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], style: str = "") -> Markup:
    head = element("thead", element("tr", *(element("th", heading) for heading in headings)))
    body = (element("tr", *(value if _is_cell(value) else cell(value) for value in row)) for row in rows)
    return element("div", element("table", head, element("tbody", *body), class_=style), class_="scroll")


def legend(*entries: tuple[str, str]) -> Markup:
    """Each entry is a colour's class and its meaning."""
    keys = (element("span", element("i", class_=colour), meaning) for colour, meaning in entries)
    return element("div", *keys, class_="legend")


def _is_cell(value: str) -> bool:
    return isinstance(value, Markup) and value.startswith("<td")
