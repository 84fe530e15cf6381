"""Self-contained HTML pages: the templates, and plots as embedded pictures."""

import base64
import hashlib
import io
import re
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymc_haulouts import __version__
from pymc_haulouts.output import formatting
from pymc_haulouts.output.plots import style
from pymc_haulouts.output.writing import write_bytes
from pymc_haulouts.space.projection import place_name
from pymc_haulouts.wording import count

Draw = Callable[[Axes], object]
Size = tuple[float, float]
Margins = tuple[float, float, float, float]

# The size and margins of a small chart, as `picture` takes them.
CHART = ((4.0, 2.8), (0.68, 0.5, 0.22, 0.3))
MAP_MARGINS = (0.25, 0.25, 0.05, 0.45)
_DPI = 150
# Nearly twice as fast as the usual level, for a tenth more bytes.
_PACKING = {"compress_level": 3}
_PNG = "data:image/png;base64,"
# Without a height for the title, matplotlib measures every axis to find one.
_LOOK = {"font.size": 9.5, "axes.edgecolor": style.GREY, "axes.titley": 1.0} | dict.fromkeys(
    ("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), style.INK
)
# matplotlib's settings are global, and a Dask worker may run several threads.
_DRAWING = threading.Lock()


def picture(draw: Draw, size: Size, margins: Margins | None = None, key: str | None = None) -> str:
    """A plot as a PNG ``data:`` address, untouched by pyplot and by the user's matplotlib settings.

    Args:
        draw: Draws on the axes that it is given.
        size: The figure's width and height in inches.
        margins: Left, bottom, right and top, in inches. Without them they are measured, which takes twice as long.
        key: Kept in the picture, for `Album`.
    """
    with _DRAWING, matplotlib.style.context(["default", _LOOK]):
        figure = Figure(figsize=size, dpi=_DPI, layout=None if margins else "constrained")
        if margins:
            (left, bottom, right, top), (width, height) = margins, size
            figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
        draw(figure.add_subplot())
        figure.savefig(
            png := io.BytesIO(), format="png", metadata={"Software": None, "Comment": key}, pil_kwargs=dict(_PACKING)
        )
    return _PNG + base64.b64encode(png.getvalue()).decode()


class Album:
    """Draws a page's pictures, but for those that the page it replaces already has.

    Args:
        page: It need not exist.
        subject: Differs whenever what all the pictures are drawn from does.
    """

    def __init__(self, page: Path, subject: bytes) -> None:
        self._subject = __version__.encode() + subject
        self._kept = {}
        text = page.read_text("latin-1") if page.is_file() else ""
        for found in re.finditer(rf'"({_PNG}([A-Za-z0-9+/]{{200}})[A-Za-z0-9+/=]*)"', text):
            if key := re.search(rb"Comment\0([0-9a-f]{64})", base64.b64decode(found[2])):
                self._kept[key[1].decode()] = found[1]

    def picture(self, name: str, draw: Draw, size: Size, margins: Margins | None = None) -> str:
        """As `picture`. The name says all else that the picture depends on."""
        key = hashlib.sha256(self._subject + f"{name} {size} {margins}".encode(errors="replace")).hexdigest()
        return self._kept.get(key) or picture(draw, size, margins, key)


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
        formatting.amount,
        formatting.signed,
        formatting.month,
        formatting.plain,
    ):
        templates.filters[function.__name__] = function
    templates.filters["counted"] = count
    templates.globals["position"] = place_name
    return templates


def write_page(template: str | jinja2.Template, path: str | Path, /, **values: Any) -> None:
    """Fill in a template and write it atomically."""
    write_bytes(environment().get_template(template).render(values).encode(errors="backslashreplace"), path)
