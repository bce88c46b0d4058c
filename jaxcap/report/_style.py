"""The look of every figure. Matplotlib loads on first use, and its settings are left as found."""

import contextlib
import html
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from markupsafe import Markup

from jaxcap.report._words import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Paul Tol's muted scheme and two of his vibrant one, which stay apart for colour-blind readers.
PALETTE = (
    "#332288",
    "#88ccee",
    "#44aa99",
    "#ddcc77",
    "#cc6677",
    "#117733",
    "#aa4499",
    "#999933",
    "#882255",
    "#ee7733",
    "#0077bb",
)
# What planners are used to, as places in the palette.
_USUAL = {"wind": 2, "solar": 3, "hydro": 10, "nuclear": 6, "coal": 0, "battery": 5, "storage": 5}
INK, GREY, ALERT = "#1d2733", "#b4bbc4", "#cc3311"
SHORT = "#ef8a62"  # for bars of loss of load, between the ends of the maps' scale
WIDTH = 10.0  # inches, shown at about 96 pixels each
NARROW = 5.0  # inches, for the figure of a page's opening, which must fit a phone

_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # text stays text, in the reader's own fonts
    "svg.hashsalt": "jaxcap",
    "text.parse_math": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # finding room for a title takes long
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e6e9ed",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
}


class Pen(NamedTuple):
    """How a line looks, in a figure and in its legend."""

    colour: str
    pixels: int = 2
    style: str = "solid"


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures inside this."""
    import matplotlib as mpl

    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        # The browser draws the text, so a glyph that Matplotlib's font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.6, **options: Any
) -> tuple["Figure", Any]:
    """Return a page-wide figure that lays itself out, and its axes as `subplots` gives them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def to_svg(figure: "Figure", description: str) -> Markup:
    """Return an element that scales with its page. On a narrow one it scrolls."""
    buffer = io.StringIO()
    figure.savefig(
        buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    head, _, body = buffer.getvalue().partition("<svg")[2].partition(">")
    box = re.findall(r'viewBox="[^"]*"', head)[0]
    return Markup(f'<svg {box} role="img" aria-label="{html.escape(description)}">{body}')


def colours_for(names: Collection[str]) -> dict[str, str]:
    """Give each technology a colour, its usual one if that is free, and grey if none is left."""
    free, chosen = list(PALETTE), {}
    for name in names:
        usual = [PALETTE[place] for word, place in _USUAL.items() if word in name.lower()]
        if usual and usual[0] in free:
            chosen[name] = free.pop(free.index(usual[0]))
    free.sort(key=lambda colour: PALETTE.index(colour) in _USUAL.values())
    return {name: chosen.get(name) or (free.pop(0) if free else GREY) for name in names}


def grouped(
    size: np.ndarray,
    names: Sequence[str],
    kinds: Sequence[str],
    rank: Callable[[np.ndarray], Any],
    most: int = len(PALETTE),
) -> dict[str, np.ndarray]:
    """Return a mask for each of the `most` largest groups, in order of `rank`, and for the rest.

    All that has a size is a group of its own if there is room, and is else grouped by kind.
    """
    labels = np.array(names if np.count_nonzero(size) <= most else kinds, object)
    masks = {label: labels == label for label in labels[size > 0]}
    largest = sorted(masks, key=lambda label: -size[masks[label]].sum())[:most]
    kept = [label for label in masks if label in largest]
    groups = {label: masks[label] for label in sorted(kept, key=lambda label: rank(masks[label]))}
    if (rest := (size > 0) & ~np.isin(labels, largest)).any():
        groups[counted(len(masks) - len(kept), "other")] = rest
    return groups
