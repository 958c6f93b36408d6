"""Lines, markers and text on a matplotlib renderer, at places in points from the lower left."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.markers import MarkerStyle
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox

from traitwise.report.raster import text_width

INK = "#222222"
# Of the font's size: a line of text reaches this far above and below its baseline.
ASCENT, DESCENT, _LEADING = 0.76, 0.21, 1.2
_ALIGNMENT = {"left": 0, "bottom": 0, "center": 0.5, "right": 1, "top": 1}
_DASHES = {"-": (), "--": (3.7, 1.6), ":": (1, 1.65)}  # of the line's width, as in matplotlib


class Look(NamedTuple):
    """How a series is drawn, by matplotlib's names. Sizes are in points."""

    color: str = INK
    linewidth: float = 1.0
    linestyle: str | tuple[float, tuple[float, ...]] = "-"
    solid_capstyle: str = "projecting"
    marker: str | None = None
    markersize: float = 6.0
    markerfacecolor: str | None = None
    markeredgewidth: float = 0.0
    fill: bool = False
    rasterized: bool = False


class Pen:
    def __init__(self, renderer: Any) -> None:
        self._renderer = renderer

    def series(self, points: np.ndarray, look: Look, clip: np.ndarray | None = None) -> None:
        """Draw [points, 2], within the corners `clip`."""
        renderer = self._renderer
        if look.rasterized:
            renderer.start_rasterizing()
        scale, state = renderer.points_to_pixels(1), self._state(look.color)
        if clip is not None:
            state.set_clip_rectangle(Bbox(scale * clip))
        path, to_pixels = Path(points), _scaling(scale)
        if look.fill:
            state.set_linewidth(0)
            renderer.draw_path(state, path, to_pixels, to_rgba(look.color))
        elif look.linestyle != "none":
            style = look.linestyle
            dashes = _DASHES[style] if isinstance(style, str) else style[1]
            state.set_linewidth(look.linewidth)
            state.set_capstyle("butt" if dashes else look.solid_capstyle)
            state.set_dashes(0, [look.linewidth * length for length in dashes] or None)
            renderer.draw_path(state, path, to_pixels)
        if look.marker:
            state.set_linewidth(look.markeredgewidth)
            state.set_snap(False)
            face = None if look.markerfacecolor == "none" else to_rgba(look.color)
            shape = _marker(look.marker, scale * look.markersize)
            renderer.draw_markers(state, *shape, path, to_pixels, face)
        state.restore()
        if look.rasterized:
            renderer.stop_rasterizing()

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        *,
        ha: str = "left",
        va: str = "baseline",
        color: str = INK,
        style: str = "normal",
        upwards: bool = False,
    ) -> None:
        """`ha` and `va` align it in its own direction, which is to the right or `upwards`."""
        renderer, lines, font = self._renderer, text.split("\n"), _font(size, style)
        scale, state = renderer.points_to_pixels(1), self._state(color)
        lift = size * _LEADING * (len(lines) - 1)
        if va != "baseline":
            lift += size * DESCENT - _ALIGNMENT[va] * (lift + size * (ASCENT + DESCENT))
        for line in lines:
            shift = -_ALIGNMENT[ha] * text_width(line, size, style)
            left, up = (x - lift, y + shift) if upwards else (x + shift, y + lift)
            row = renderer.height - scale * up if renderer.flipy() else scale * up
            if line:
                renderer.draw_text(state, scale * left, row, line, font, 90 * upwards)
            lift -= size * _LEADING
        state.restore()

    def _state(self, color: str) -> Any:
        state = self._renderer.new_gc()
        state.set_foreground(to_rgba(color), isRGBA=True)
        return state


@lru_cache
def _scaling(scale: float) -> Affine2D:
    return Affine2D().scale(scale)


@lru_cache
def _marker(name: str, pixels: float) -> tuple[Path, Affine2D]:
    marker = MarkerStyle(name)
    return marker.get_path(), Affine2D(marker.get_transform().get_matrix()).scale(pixels)


@lru_cache
def _font(size: float, style: Any) -> FontProperties:
    return FontProperties(size=size, style=style)
