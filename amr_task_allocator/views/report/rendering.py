"""Renders the report's Jinja2 templates. They escape every value that is not `Markup`."""

from pathlib import Path

import jinja2

from amr_task_allocator.text import one_line
from amr_task_allocator.views.report.figures import duration


class Markup(str):
    """HTML that is safe to put in a page as it is."""

    def __html__(self) -> str:
        return self


def _shown(value: object) -> object:
    """None shows as nothing, a float with one decimal, and a user's text without control characters."""
    if isinstance(value, float):
        return f"{value:.1f}"
    if isinstance(value, str) and not hasattr(value, "__html__"):
        return one_line(value)
    return "" if value is None else value


TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=_shown,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters.update(duration=duration, thousands="{:,.0f}".format, percent="{:.0%}".format)
TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}


def render_macro(name: str, *arguments: object, template: str = "sections.html") -> Markup:
    return Markup(getattr(TEMPLATES.get_template(template).module, name)(*arguments).strip())
