"""The one figure of a plan's first page."""

import numpy as np

from jaxcap.report._figures import stacked_bars
from jaxcap.report._page import Legend, Part
from jaxcap.report._plan._changes import built, by_when, lines_built, retired
from jaxcap.report._plan._view import View
from jaxcap.report._style import GREY, NARROW
from jaxcap.report._words import counted, with_unit

_MOST_BARS = 9
_BUILD = "#004488", "#6699cc", "#c3d6ea"  # first, later in every future, and later in some
_RETIRE = "#994455", "#ee99aa", "#f8d6dd"


def changes_figure(view: View) -> list[Part]:
    """Draw builds to the right and retirements to the left, or else the fleet that stays."""
    plants, lines = view.case.plants, view.case.lines
    # A row for each plant and line: what comes first, and then what comes later in each future.
    added = np.vstack([np.column_stack(built(view)), np.column_stack(lines_built(view))])
    closed = np.pad(np.column_stack(retired(view)), ((0, len(lines.names)), (0, 0)))
    if not (size := (added + closed).max(axis=1)).any():
        standing = view.sizeable(view.of("builds", "capacity_mw")[:, view.order[0]])
        labels, members = _rows(standing, plants.names, plants.technologies)
        return [_bars(view, "What stands", labels, [members @ standing], [GREY])] if labels else []
    kinds = (*plants.technologies, *["lines"] * len(lines.names))
    names = (*plants.names, *(f"line {name}" for name in lines.names))
    labels, members = _rows(size, names, kinds)
    stages = by_when(view), "later", ""
    if view.futures:
        stages = "now", "later in every future", "later in some"
    layers, colours = [], {}
    for verb, sign, mw, shades in ("build", 1, added, _BUILD), ("retire", -1, closed, _RETIRE):
        later = members @ mw[:, 1:]
        parts = members @ mw[:, 0], later.min(axis=1), view.sizeable(np.ptp(later, axis=1))
        for stage, layer, shade in zip(stages, parts, shades, strict=True):
            if layer.any():
                layers.append(sign * layer)
                colours[f"{verb} {stage}".rstrip()] = shade
    title = "Retired and built" if closed.any() else "Built"
    figure = _bars(view, title, labels, layers, [*colours.values()])
    return [figure, Legend(colours)] if stages[0] or closed.any() else [figure]


def _bars(
    view: View, title: str, labels: list[str], layers: list[np.ndarray], colours: list[str]
) -> Part:
    panel = {with_unit(title, view.power.name): np.array(layers) / view.power.size}
    return stacked_bars(labels, panel, colours, "plant", inches=NARROW)


def _rows(
    size: np.ndarray, names: tuple[str, ...], kinds: tuple[str, ...]
) -> tuple[list[str], np.ndarray]:
    """Return the labels and members of a few bars: single plants if they fit, or else kinds."""
    own = np.array(names if np.count_nonzero(size) <= _MOST_BARS else kinds, object)
    labels = sorted(dict.fromkeys(own[size > 0]), key=lambda label: -size[own == label].sum())
    members = np.array([own == label for label in labels]).reshape(-1, len(size))
    if len(labels) > _MOST_BARS:
        kept = _MOST_BARS - 1
        members = np.vstack([members[:kept], members[kept:].any(axis=0)])
        labels = [*labels[:kept], counted(len(labels) - kept, "other")]
    return labels, members
