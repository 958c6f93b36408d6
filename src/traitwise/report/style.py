"""The look that every figure shares, and the one way to save a figure."""

import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter

from traitwise.io.output import atomic
from traitwise.report.pen import INK
from traitwise.report.raster import DPI, renderer_for
from traitwise.report.ruler import LINE_WIDTH, TEXT_SIZE, TICK_LENGTH, TICK_SIZE
from traitwise.report.sketch import TITLE_SIZE, Panel, Sketch

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW = "#CC79A7", "#56B4E9", "#F0E442"
GREY, PALE = "#8C8C8C", "#DDDDDD"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK, YELLOW)

FULL_WIDTH, HALF_WIDTH = 7.2, 3.5  # Inches: a journal's two columns, and one.
PAIR_WIDTH = 5.2  # Two of these fill a row of the page.
NEG_LOG10_P = "\N{MINUS SIGN}log₁₀ p"
DASHED: dict[str, Any] = {"linewidth": 0.6, "linestyle": (0, (5, 3))}
AnyFigure = Figure | Sketch
AnyAxes = Axes | Panel

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # Trait names may hold dollar signs.
    "text.color": INK,
    "font.size": TEXT_SIZE,
    "axes.titlesize": TITLE_SIZE,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # A fixed height spares matplotlib a pass over every tick label.
    "axes.linewidth": LINE_WIDTH,
    "axes.edgecolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.labelsize": TICK_SIZE,
    "ytick.labelsize": TICK_SIZE,
    "xtick.major.width": LINE_WIDTH,
    "ytick.major.width": LINE_WIDTH,
    "xtick.major.size": TICK_LENGTH,
    "ytick.major.size": TICK_LENGTH,
    "lines.linewidth": 1.0,
    "legend.fontsize": TICK_SIZE,
    "legend.frameon": False,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,  # Journals ask for text that can be edited.
}


def blank_figure(width: float, height: float) -> Figure:
    """A styled figure without axes; sizes in inches."""
    matplotlib.rcParams.update(_SETTINGS)
    figure = Figure(figsize=(width, height), dpi=DPI)
    FigureCanvasAgg(figure)
    return figure


def new_figure(
    width: float = FULL_WIDTH, height: float = 3.0, rows: int = 1, columns: int = 1, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them, with automatic margins."""
    figure = blank_figure(width, height)
    figure.set_layout_engine("constrained")
    return figure, figure.subplots(rows, columns, **options)


def fixed_figure(
    width: float, height: float, columns: int = 1, *, left: float = 0.55, right: float = 0.12
) -> tuple[Sketch, list[Panel]]:
    """A sketch with a row of panels, and margins given in inches."""
    sketch, each, bottom, top = Sketch(width, height), width / columns, 0.45, 0.3
    size = each - left - right, height - bottom - top
    return sketch, [sketch.add_panel(i * each + left, bottom, *size) for i in range(columns)]


def dots(axes: AnyAxes, x: Any, y: Any, colour: str, size: float = 2.5, **options: Any) -> None:
    """Points of one colour. Large clouds are pixels in a PDF, so that the file stays small."""
    style = {"marker": "o", "markeredgewidth": 0, "rasterized": len(x) > 2000, **options}
    axes.plot(x, y, linestyle="none", markersize=size, color=colour, **style)


def say_empty(axes: AnyAxes, message: str) -> None:
    """Explain a panel that has nothing to show."""
    write_in(axes, 0.5, 0.5, message, ha="center", va="center", color=GREY)


def write_in(axes: AnyAxes, x: float, y: float, text: str, **options: Any) -> None:
    """Text at shares of the panel's width and height."""
    options["transform"] = axes.transAxes
    axes.text(x, y, text, **options)


def shorten(text: str, length: int) -> str:
    """Cut the middle out of a long label, whose two ends usually tell it from its neighbours."""
    if len(text) <= length:
        return text
    head = length // 2
    return f"{text[:head]}…{text[head + 1 - length :]}"


def save_figure(figure: AnyFigure, path: Path, pdf: bool = False) -> None:
    """Write a 300 dpi PNG at `path` and, if asked, a PDF beside it. Both are reproducible."""
    if isinstance(figure, Sketch):
        renderer = renderer_for(*(round(DPI * inches) for inches in figure.size))
    else:
        _use_plain_log_ticks(figure)
        renderer = renderer_for(*figure.canvas.get_width_height())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        renderer.blank()
        figure.draw(renderer)
        with atomic(path) as scratch:
            scratch.write_bytes(renderer.png())
        if pdf:
            with atomic(path.with_suffix(".pdf")) as scratch:
                _as_figure(figure).savefig(scratch, format="pdf", metadata={"CreationDate": None})


class _SketchArtist(Artist):
    def __init__(self, sketch: Sketch) -> None:
        super().__init__()
        self._sketch = sketch

    def draw(self, renderer: Any) -> None:
        self._sketch.draw(renderer)


def _as_figure(figure: AnyFigure) -> Figure:
    if isinstance(figure, Figure):
        return figure
    page = blank_figure(*figure.size)
    page.add_artist(_SketchArtist(figure))
    return page


def _use_plain_log_ticks(figure: Figure) -> None:
    """Matplotlib labels logarithmic axes in mathtext, which is switched off here."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            if isinstance(axis.get_minor_formatter(), LogFormatter):
                axis.set_minor_formatter(NullFormatter())
