"""The legend of a sketch's panel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from traitwise.report.pen import ASCENT, DESCENT, Look, Pen
from traitwise.report.raster import text_width
from traitwise.report.ruler import TEXT_SIZE, TICK_SIZE

_BORDER, _HANDLE_GAP, _HANDLE_HEIGHT = 0.4, 0.5, 0.7


@dataclass(frozen=True)
class Legend:
    """Options by matplotlib's names, with its lengths in units of the font's size."""

    loc: str = "upper right"
    """The legend's corner that lies at `bbox_to_anchor`, or else in that corner of the panel."""
    bbox_to_anchor: tuple[float, float] | None = None
    ncols: int = 1
    """More than one puts all the entries in a row."""
    title: str = ""
    reverse: bool = False
    borderaxespad: float = 0.5
    handlelength: float = 2.0
    labelspacing: float = 0.5
    columnspacing: float = 2.0

    def draw(self, pen: Pen, box: np.ndarray, entries: Sequence[tuple[str, Look]]) -> None:
        """`box` has the panel's lower left and upper right corners."""
        size, entries = TICK_SIZE, entries[:: -1 if self.reverse else 1]
        indent, line = size * (self.handlelength + _HANDLE_GAP), size * (ASCENT + DESCENT)
        widths = np.array([indent + text_width(label, size) for label, _ in entries])
        starts, step = np.zeros((len(entries), 2)), line + size * self.labelspacing
        if self.ncols > 1:
            starts[1:, 0] = np.cumsum(widths + size * self.columnspacing)[:-1]
        else:
            starts[:, 1] = -step * np.arange(len(entries))
        starts[:, 1] -= (step + TEXT_SIZE - size) * bool(self.title)
        width = max((starts[:, 0] + widths).max(), text_width(self.title, TEXT_SIZE))
        corner = np.array(["right" in self.loc, "upper" in self.loc], float)
        anchor = box[0] + (box[1] - box[0]) * (self.bbox_to_anchor or corner)
        anchor += size * (self.borderaxespad + _BORDER) * (1 - 2 * corner)
        left, top = anchor + (corner - (0, 1)) * (-width, starts[-1, 1] - line)
        pen.text(left + width / 2, top, self.title, TEXT_SIZE, ha="center", va="top")
        baselines = starts + np.array([left, top - size * ASCENT])
        for (label, look), start in zip(entries, baselines, strict=True):
            pen.text(start[0] + indent, start[1], label, size)
            handle = size * _handle(look) * (self.handlelength, _HANDLE_HEIGHT)
            pen.series(start + handle, look._replace(rasterized=False))


def _handle(look: Look) -> np.ndarray:
    if look.fill:
        return np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    return np.array([(0.5, 0.5)] if look.linestyle == "none" else [(0, 0.5), (1, 0.5)])
