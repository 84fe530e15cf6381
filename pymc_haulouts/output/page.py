"""Self-contained HTML pages: the templates, and plots as embedded pictures."""

import base64
import io
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymc_haulouts.output import formatting
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.wording import count

# The size and margins of a small chart, as `picture` takes them.
CHART = ((4.0, 2.8), (0.68, 0.5, 0.22, 0.3))
_DPI = 170
_LOOK = {"font.size": 9.5, "axes.edgecolor": style.GREY} | dict.fromkeys(
    ("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), style.INK
)
# matplotlib's settings are global, and a Dask worker may run several threads.
_DRAWING = threading.Lock()


def picture(
    draw: Callable[[Axes], object], size: tuple[float, float], margins: tuple[float, float, float, float] | None = None
) -> str:
    """A plot as a PNG ``data:`` address, untouched by pyplot and by the user's matplotlib settings.

    Args:
        draw: Draws on the axes that it is given.
        size: The figure's width and height in inches.
        margins: Left, bottom, right and top, in inches. Without them they are measured, which takes twice as long.
    """
    with _DRAWING, matplotlib.style.context(["default", _LOOK]):
        figure = Figure(figsize=size, dpi=_DPI, layout=None if margins else "constrained")
        if margins:
            (left, bottom, right, top), (width, height) = margins, size
            figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
        draw(figure.add_subplot())
        figure.savefig(png := io.BytesIO(), format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


@cache
def environment() -> jinja2.Environment:
    """The templates, autoescaped, with `formatting`'s functions as filters. Pages extend ``base.html``."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pymc_haulouts.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (
        formatting.number,
        formatting.significant,
        formatting.percent,
        formatting.distance,
        formatting.day,
    ):
        templates.filters[function.__name__] = function
    templates.filters["counted"] = count
    return templates


def write_page(template: str | jinja2.Template, path: str | Path, /, **values: Any) -> None:
    """Fill in a template and write it atomically."""
    write_bytes(environment().get_template(template).render(values).encode(errors="backslashreplace"), path)
