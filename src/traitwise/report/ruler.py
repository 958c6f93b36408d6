"""One axis of a sketch's panel: its limits, ticks and title."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from traitwise.report.pen import ASCENT, DESCENT, Look, Pen
from traitwise.report.raster import text_width

# In points.
TEXT_SIZE, TICK_SIZE, TICK_LENGTH, LINE_WIDTH = 8.0, 7.0, 2.5, 0.6
_LABEL_GAP, _TITLE_GAP = 3.5, 4.0
_MARGIN = 0.05  # of the data's range, at an end that has no limit set
_LINE = Look(linewidth=LINE_WIDTH)
_MINUS = "\N{MINUS SIGN}"


class Ruler:
    def __init__(self, start: float, end: float, upright: bool) -> None:
        """It runs from `start` to `end`, in points."""
        self._start, self._end, self._upright = start, end, upright
        self.title, self.title_size = "", TEXT_SIZE
        self.logarithmic, self.has_line, self.rests_on_zero = False, True, False
        self.locator: dict[str, Any] = {}
        """Options for matplotlib's `MaxNLocator`."""
        self._limits: list[float | None] = [None, None]
        self._data: list[np.ndarray] = []
        self._ticks: np.ndarray | None = None
        self._labels: list[str] | None = None
        self._formatter: Callable[[float, None], str] | None = None

    def set_major_formatter(self, formatter: Callable[[float, None], str]) -> None:
        self._formatter = formatter

    def fix_ticks(self, values: Iterable[float], labels: Iterable[str] | None = None) -> None:
        self._ticks = np.array(list(values), float)
        self._labels = None if labels is None else list(labels)

    def fix_limits(self, low: float | None, high: float | None) -> None:
        """None leaves an end as it is."""
        ends = zip((low, high), self._limits, strict=True)
        self._limits = [old if new is None else float(new) for new, old in ends]

    def include(self, values: np.ndarray) -> None:
        self._data.append(values)

    def limits(self) -> tuple[float, float]:
        low, high = self._limits
        if low is None or high is None:
            around = self._around_data()
            low, high = around[0] if low is None else low, around[1] if high is None else high
        return (low, high) if low != high else (low - 1, high + 1)

    def _around_data(self) -> tuple[float, float]:
        values = np.concatenate([[], *self._data])
        values = values[np.isfinite(values) & ((values > 0) | (not self.logarithmic))]
        values = self._spaced(values) if len(values) else np.array([0.0, 1.0])
        low, high = float(values.min()), float(values.max())
        margin = _MARGIN * ((high - low) or abs(high) or 1)
        if self.logarithmic:
            return 10 ** (low - margin), 10 ** (high + margin)
        return low - margin * (low != 0 or not self.rests_on_zero), high + margin

    def _spaced(self, values: np.ndarray) -> np.ndarray:
        return np.log10(np.maximum(values, 1e-9)) if self.logarithmic else values

    def place(self, values: Any, unit: str = "data") -> np.ndarray:
        """In points, from "data", a "share" of the axis's length, or "points"."""
        values = np.asarray(values)
        if unit == "data":
            low, high = self._spaced(np.array(self.limits()))
            values = (self._spaced(values) - low) / (high - low)
        return values if unit == "points" else self._start + (self._end - self._start) * values

    def ticks(self) -> tuple[np.ndarray, list[str], str]:
        """The values within the limits, their labels, and the title with any common factor."""
        low, high = sorted(self.limits())
        values = self._round_values(low, high) if self._ticks is None else self._ticks
        inside = np.flatnonzero(abs(values - (low + high) / 2) <= 0.500001 * (high - low))
        values = values[inside]
        if self._labels is not None:
            return values, [self._labels[i] for i in inside], self.title
        if self._formatter is not None:
            return values, [self._formatter(value, None) for value in values], self.title
        if self.logarithmic:
            return values, [f"{value:g}" for value in values], self.title
        labels, power = _decimals(values)
        factor = f" (× 1e{power})".replace("-", _MINUS) if power else ""
        return values, labels, self.title + factor

    def _round_values(self, low: float, high: float) -> np.ndarray:
        if self.logarithmic:
            powers = 10 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
            return powers if high > 100 * low else np.outer(powers, [1, 2, 5]).ravel()
        room = (self._end - self._start) // (TICK_SIZE * (2 if self._upright else 3))
        options = {"nbins": int(np.clip(room, 1, 9)), "steps": [1, 2, 2.5, 5, 10], **self.locator}
        return np.asarray(MaxNLocator(**options).tick_values(low, high), float)

    def draw(self, pen: Pen, edge: float) -> None:
        """`edge` is where the other axis starts."""
        values, labels, title = self.ticks()
        places, order = self.place(values), slice(None, None, -1 if self._upright else 1)
        if self.has_line:
            pen.series(np.array([[self._start, edge], [self._end, edge]])[:, order], _LINE)
        if self.has_line and len(places):
            marks = [[(at, edge), (at, edge - TICK_LENGTH), (np.nan, np.nan)] for at in places]
            pen.series(np.concatenate(marks)[:, order], _LINE._replace(solid_capstyle="butt"))
            edge -= TICK_LENGTH
        edge -= _LABEL_GAP * bool(labels)
        for place, label in zip(places, labels, strict=True):
            if self._upright:
                pen.text(edge, place - 0.48 * ASCENT * TICK_SIZE, label, TICK_SIZE, ha="right")
            else:
                pen.text(place, edge, label, TICK_SIZE, ha="center", va="top")
        height, middle = (ASCENT + DESCENT) * TICK_SIZE, (self._start + self._end) / 2
        depths = [text_width(label, TICK_SIZE) if self._upright else height for label in labels]
        edge -= max(depths, default=0) + _TITLE_GAP
        if self._upright:
            pen.text(edge, middle, title, self.title_size, ha="center", va="bottom", upwards=True)
        else:
            pen.text(middle, edge, title, self.title_size, ha="center", va="top")


def _decimals(values: np.ndarray) -> tuple[list[str], int]:
    """Labels with as few decimals as all need, and a power of ten that was taken out of them."""
    largest = np.abs(values).max(initial=0)
    power = int(np.floor(np.log10(largest))) if largest else 0
    power = 0 if -5 < power < 6 else power
    scaled = values / 10.0**power
    close = 1e-4 * (np.ptp(scaled) if len(scaled) > 1 else largest)
    places = next((n for n in range(15) if np.all(abs(scaled.round(n) - scaled) <= close)), 15)
    return [f"{value:z.{places}f}".replace("-", _MINUS) for value in scaled], power
