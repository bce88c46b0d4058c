"""The frame of every page: one HTML file that loads nothing, with all text escaped."""

from collections.abc import Mapping, Sequence
from importlib import resources
from typing import NamedTuple

from markupsafe import Markup

from jaxcap._version import __version__
from jaxcap.report._style import Pen


class Grid(NamedTuple):
    """A table of text. The first `labels` columns are aligned left, and the others right."""

    caption: str
    columns: Mapping[str, Sequence[str]]
    labels: int = 1
    note: str = ""  # stands below it

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


class Legend(NamedTuple):
    """Colours by name. It is HTML rather than part of a figure, so that long names can wrap."""

    areas: Mapping[str, str]
    lines: Mapping[str, Pen] = {}


class Fold(NamedTuple):
    """Parts that the reader opens with a click."""

    title: str
    parts: Sequence["Part"]
    open: bool = False


Part = Markup | str | Grid | Legend | Fold  # a figure from `to_svg`, a paragraph, ...


class Section(NamedTuple):
    title: str
    text: str
    parts: Sequence[Part]


class Opening(NamedTuple):
    """A few sentences by their topic, beside one narrow figure. All else is then the annex."""

    points: Mapping[str, str]
    figure: Sequence[Part]


def render_page(
    title: str,
    subtitle: str,
    facts: Mapping[str, str],
    sections: Sequence[Section],
    cautions: Sequence[str] = (),
    opening: Opening | None = None,
) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["kind"] = lambda part: type(part).__name__
    environment.globals["zip"] = zip
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        title=title,
        subtitle=subtitle,
        facts=facts,
        sections=sections,
        cautions=cautions,
        opening=opening,
        version=__version__,
    )
