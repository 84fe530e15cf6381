"""The colours and habits that all plots share. The colours stay distinct under colour blindness."""

from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes

INK = "#1f2a33"
GREY = "#6b7680"
FAINT = "#e2e6e9"
SEA = "#eaf3f8"
LAND = "#e6e0cf"
COAST = "#8c8672"
BLUE = "#0b6aa2"
PALE_BLUE = "#86b4d1"
SITE = "#d9480f"
OFF_SHORE = "#8e44ad"
DRIFTING = "#0f8b8d"
ZONE = "#2b7a4b"

CHART_SIZE = (4.6, 3.1)


def axes(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """The given axes, or those of a new pyplot figure of that size in inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def chart(ax: Axes, x: str = "", y: str = "") -> Axes:
    """Label a chart and quieten its frame."""
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shares(ax: Axes) -> None:
    """Make the y axis one of percentages from zero."""
    ax.set_ylim(0, min(1.02, 1.05 * ax.get_ylim()[1]))
    ax.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    ax.grid(axis="y", color=FAINT)


def legend_above(ax: Axes, **options: Any) -> None:
    """A legend along the top edge, where it hides nothing."""
    if ax.get_legend_handles_labels()[0] or "handles" in options:
        spacing = {"borderaxespad": 0.2, "borderpad": 0.1, "handletextpad": 0.4, "columnspacing": 1.2, "ncols": 4}
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize="small", **spacing | options)


def can_draw(text: str) -> bool:
    """Whether the font has every letter of a user's text."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return all(font.get_char_index(ord(letter)) for letter in text)


def nothing(ax: Axes, reason: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=GREY)
    ax.set_axis_off()
    return ax
