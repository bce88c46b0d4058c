"""The frame of every page: one HTML file that loads nothing, with all text escaped."""

import dataclasses
from collections.abc import Mapping, Sequence
from importlib import resources

from markupsafe import Markup

from jaxcap._version import __version__


@dataclasses.dataclass(frozen=True)
class Grid:
    """A table of text. The first `labels` columns are aligned left, and the others right."""

    caption: str
    columns: Mapping[str, Sequence[str]]
    labels: int = 1
    note: str = ""  # stands below it

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclasses.dataclass(frozen=True)
class Legend:
    """Colours by name. It is HTML rather than part of a figure, so that long names can wrap."""

    areas: Mapping[str, str]
    lines: Mapping[str, str] = dataclasses.field(default_factory=dict)  # CSS borders


@dataclasses.dataclass(frozen=True)
class Fold:
    """Parts that the reader opens with a click."""

    title: str
    parts: Sequence["Part"]
    open: bool = False


Part = Markup | str | Grid | Legend | Fold  # a figure from `to_svg`, a paragraph, ...


@dataclasses.dataclass(frozen=True)
class Section:
    title: str
    text: str
    parts: Sequence[Part]


@dataclasses.dataclass(frozen=True)
class Opening:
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
