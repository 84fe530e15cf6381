"""Self-contained HTML pages: the templates, and plots as embedded pictures."""

import base64
import struct
import threading
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pymc_haulouts.output import wording
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.telemetry.wording import count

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
        canvas = FigureCanvasAgg(figure)
        draw(figure.add_subplot())
        canvas.draw()
    return "data:image/png;base64," + base64.b64encode(_png(np.asarray(canvas.buffer_rgba()))).decode()


def _png(rgba: np.ndarray) -> bytes:
    """With its rows unfiltered, which Pillow does not offer. For flat colours that is smaller, and twice as fast."""
    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), ((0, 0), (1, 0)))
    chunks = (
        b"IHDR" + struct.pack(">2I5B", width, height, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 3),
        b"IEND",
    )
    framed = (struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@cache
def environment() -> jinja2.Environment:
    """The templates, autoescaped, with the functions of `wording` as filters. Pages extend ``base.html``."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pymc_haulouts.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (wording.number, wording.significant, wording.percent, wording.distance, wording.day):
        templates.filters[function.__name__] = function
    templates.filters["counted"] = count
    return templates


def write_page(template: str | jinja2.Template, path: str | Path, /, **values: Any) -> None:
    """Fill in a template and write it atomically."""
    write_bytes(environment().get_template(template).render(values).encode(errors="backslashreplace"), path)
