"""Self-contained HTML pages: templates with escaping, and pictures embedded as data."""

import base64
import io
import warnings
from functools import cache
from importlib import metadata
from typing import Any

import jinja2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from hbe_sim.base.arrays import Array

# Okabe and Ito's colours, which stay apart under colour blindness.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999933")
INK, MUTED, RULE = "#1c2230", "#667085", "#e3e6ec"
_DOTS_PER_INCH = 160


def render_page(template: str, **context: Any) -> str:
    """Fill in a file of ``reports/templates``. Every value is escaped."""
    return _environment().get_template(template).render(**context)


def new_figure(width: float, height: float) -> Figure:
    """An empty figure, in inches. It touches no global state, so any thread may make one."""
    return Figure((width, height), layout="constrained", facecolor="white")


def new_plot(width: float = 6.0, height: float = 3.6) -> tuple[Figure, Axes]:
    """A figure with one styled axes."""
    figure = new_figure(width, height)
    return figure, style_axes(figure.add_subplot())


def style_axes(axes: Axes) -> Axes:
    """Give ``axes`` the reports' look."""
    axes.set_prop_cycle(color=PALETTE)
    axes.set_facecolor("white")
    axes.set_axisbelow(True)
    axes.grid(color=RULE, linewidth=0.8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    axes.tick_params(which="both", colors=MUTED, labelcolor=INK, labelsize=9)
    return axes


def literal(text: object) -> str:
    """A user's text for a matplotlib label, where a dollar sign would start a formula."""
    return str(text).replace("$", r"\$")


def legend_uri(figure: Figure) -> str:
    """`figure_uri`, with the legend of its first axes above it."""
    lines, labels = figure.axes[0].get_legend_handles_labels()
    columns = round(figure.get_figwidth() / 2.6)
    if lines:
        figure.legend(lines, labels, loc="outside upper center", ncols=columns, frameon=False)
    return figure_uri(figure)


def figure_uri(figure: Figure) -> str:
    """A figure as the ``src`` of an image."""
    return _data_uri(figure_bytes(figure), "png")


def figure_bytes(figure: Figure, format: str = "png") -> bytes:
    """A figure as the content of a file."""
    for text in figure.findobj(Text):
        text.set_usetex(False)
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(stream, format=format, dpi=_DOTS_PER_INCH)
    return stream.getvalue()


def image_uri(picture: Array, *, lossless: bool = True) -> str:
    """An H x W or H x W x 3 picture with values from 0 to 1, as the ``src`` of an image."""
    image = Image.fromarray(np.rint(255 * np.clip(picture, 0, 1)).astype(np.uint8))
    stream = io.BytesIO()
    if lossless:
        image.save(stream, "png")
    else:
        image.save(stream, "jpeg", quality=92, subsampling=0)
    return _data_uri(stream.getvalue(), "png" if lossless else "jpeg")


def _data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hbe_sim.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = metadata.version("hbe-sim")
    environment.filters["fixed"] = _fixed
    return environment


def _fixed(value: float | None, digits: int = 2, signed: bool = False) -> str:
    """A number for a table, with a true minus sign; a dash for None."""
    if value is None or np.isnan(value):
        return "–"
    return f"{value:{'+' if signed else ''}.{digits}f}".replace("-", "−").replace("inf", "∞")
