"""A chart is a list of small panels. A page lays them out to fit; a file has them in a grid."""

from __future__ import annotations

import functools
import io
import itertools
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from priorpool.printing import printable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#56B4E9",
    "#CC79A7",
    "#666666",
)
PALETTE = (BLUE, ORANGE, GREEN, RED, SKY, PURPLE)
PANEL_WIDTH, WIDE, PAGE_HEIGHT = 3.9, 7.4, 9.5  # inches
_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "priorpool",
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Panel:
    title: str
    alt: str
    draw: Callable[[Axes], None]
    height: float = 2.5
    width: float = PANEL_WIDTH


@dataclass(frozen=True)
class Chart:
    """`words` is all the users' text in it, for choosing fonts."""

    name: str
    caption: str
    panels: Sequence[Panel]
    words: str = ""
    columns: int = 2

    def _grid(self, panels: Sequence[Panel]) -> tuple[int, list[float]]:
        """The number of columns, and each row's height."""
        columns = min(self.columns, len(panels))
        rows = (panels[at : at + columns] for at in range(0, len(panels), columns))
        return columns, [max(panel.height for panel in row) for row in rows]

    @property
    def pages(self) -> list[tuple[float, float]]:
        """Whole rows of panels that fit a page: the points to trim below them, and above."""
        edges, cuts = np.cumsum([0, *self._grid(self.panels)[1]]), [0.0]
        for start, end in itertools.pairwise(edges):
            if end - cuts[-1] > PAGE_HEIGHT and start > cuts[-1]:
                cuts.append(start)
        return [(72 * (edges[-1] - b), 72 * a) for a, b in itertools.pairwise([*cuts, edges[-1]])]

    def figure(self, panels: Sequence[Panel] | None = None) -> Figure:
        panels = panels or self.panels
        columns, heights = self._grid(panels)
        with styled(self.words):
            figure = Figure(
                (columns * max(p.width for p in panels), sum(heights)), layout="constrained"
            )
            grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
            for at, panel in enumerate(panels):
                part = (
                    figure if len(panels) == 1 else figure.add_subfigure(grid[divmod(at, columns)])
                )
                panel.draw(part.add_subplot())
                if panel.title:
                    part.suptitle(
                        wrapped(panel.title, int(panel.width * 12), 3),
                        fontsize=9,
                        fontweight="bold",
                    )
            for text in figure.findobj(Text):
                text.set_parse_math(False)
        return figure

    def image(self, kind: str, panels: Sequence[Panel] | None = None) -> bytes:
        figure, stream = self.figure(panels), io.BytesIO()
        undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}.get(kind)
        with styled(self.words), warnings.catch_warnings():
            if kind == "svg":  # the viewer's fonts draw the text
                warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(stream, format=kind, dpi=200, metadata=undated)
        return stream.getvalue()


@contextmanager
def styled(words: str) -> Iterator[None]:
    families = [
        "DejaVu Sans",
        *_fonts_for(frozenset(c for c in words if not c.isascii())),
        "sans-serif",
    ]
    with matplotlib.rc_context({**_STYLE, "font.family": families}):
        yield


@functools.cache
def _fonts_for(characters: frozenset[str]) -> list[str]:
    """Installed fonts that have the characters which matplotlib's own font lacks."""

    def lacking(path: str, wanted: set[str]) -> set[str]:
        font = FT2Font(path)
        return {character for character in wanted if not font.get_char_index(ord(character))}

    missing, found = lacking(font_manager.findfont("DejaVu Sans"), set(characters)), []
    entries = (
        e
        for e in font_manager.fontManager.ttflist
        if e.style == "normal" and "Last Resort" not in e.name
    )
    for entry in sorted(entries, key=lambda e: ("Sans" not in e.name, "Mono" in e.name, e.name)):
        if not missing:
            break
        if len(rest := lacking(entry.fname, missing)) < len(missing):
            missing = rest
            found.append(entry.name)
    return found


def wrapped(text: object, width: int = 20, lines: int = 2) -> str:
    text = printable(text)
    wide = sum(ord(character) >= 0x2E80 for character in text)
    width = max(4, round(width * len(text) / (len(text) + wide))) if wide else width
    parts = textwrap.wrap(text, width) or [""]
    return "\n".join(parts[:lines]) + ("…" if len(parts) > lines else "")


class Rows:
    """Labelled rows, in inches from the top; each is as tall as its wrapped label needs."""

    def __init__(self, labels: Sequence[object], least: float = 0.25) -> None:
        self.labels = [wrapped(label, 18, 6) for label in labels]
        heights = [max(least, 0.14 * (label.count("\n") + 1) + 0.08) for label in self.labels]
        self.edges = np.cumsum([0, *heights])
        self.y = (self.edges[1:] + self.edges[:-1]) / 2
        self.height = float(self.edges[-1])

    def label(self, axes: Axes) -> None:
        axes.set_yticks(self.y, self.labels)
        axes.set_ylim(self.height, 0)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)


def value_axis(axis: Any, label: str, percent: bool, ticks: int = 5) -> None:
    """Ticks in the outcome's own units, without offsets or powers of ten."""

    def text(value: float, _: object) -> str:
        value = value * 100 if percent else value
        low, high = axis.get_view_interval()
        span = abs(high - low) * (100 if percent else 1) or 1
        digits = max(0, 2 - math.floor(math.log10(span)))
        plain = f"{round(value, digits) + 0.0:,.{digits}f}"
        plain = plain.rstrip("0").rstrip(".") if "." in plain else plain
        return (f"{value:.3g}" if digits > 9 else plain).replace("-", "−") + "%" * percent

    long_labels = (
        axis.axis_name == "x" and max(len(text(v, None)) for v in axis.get_view_interval()) > 7
    )
    axis.set_major_locator(
        MaxNLocator(
            3 if long_labels else ticks,
            steps=[1, 2, 2.5, 5, 10],
            min_n_ticks=2 if long_labels else 3,
        )
    )
    axis.set_major_formatter(FuncFormatter(text))
    axis.set_label_text(wrapped(label, 40 if axis.axis_name == "x" else 28))


def ratio_axis(axis: Any, label: str) -> None:
    """Logarithmic, with round ratios as ticks. Call it once the data are drawn."""
    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = sorted(axis.get_view_interval())
    decades = 10.0 ** np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    options = [np.outer(decades, steps).ravel() for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1])]
    options += [decades[np.round(np.log10(decades)) % every == 0] for every in (2, 5, 100)]
    if high / low < 4:
        options.insert(0, np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)))
    inside = (ticks[(ticks >= low) & (ticks <= high)] for ticks in options)
    axis.set_major_locator(FixedLocator(next(t for t in inside if len(t) <= 7).tolist()))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_label_text(wrapped(label, 40 if axis.axis_name == "x" else 28))


def legend_below(axes: Axes, columns: int = 3) -> None:
    """Labels are passed by hand, since matplotlib hides those that start with an underscore."""
    artists = [a for a in (*axes.lines, *axes.collections, *axes.patches) if a.get_gid() == "key"]
    labels = [str(artist.get_label()) for artist in artists]
    for artist in artists:
        artist.set_gid(None)
    assert axes.figure is not None
    legend = axes.figure.legend(
        artists,
        ["x"] * len(labels),
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.2,
        handlelength=1.8,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)


def key(label: str) -> dict[str, Any]:
    """Marks an artist for `legend_below`."""
    return {"label": label, "gid": "key"}
