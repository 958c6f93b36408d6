"""Plain figures at a tenth of matplotlib's cost, since every trait has several.

Matplotlib builds and lays out some hundred artists for one panel. A sketch only lists what is on
its panels, and draws that straight on a matplotlib renderer, for a PNG or a PDF. A panel's methods
are a few of those of `Axes`, so one function can draw on either.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from traitwise.report.legend import Legend
from traitwise.report.pen import Look, Pen
from traitwise.report.ruler import TEXT_SIZE, Ruler

TITLE_SIZE, _TITLE_GAP = 9.0, 6.0
Units = tuple[str, str]
"""Of x and of y: "data", a "share" of the panel, or "points" from the figure's lower left."""
DATA, POINTS = ("data", "data"), ("points", "points")


class Series(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    units: Units
    look: Look
    label: str
    zorder: float


class Text(NamedTuple):
    x: float
    y: float
    units: Units
    text: str
    options: dict[str, Any]


class Panel:
    transAxes = ("share", "share")

    def __init__(self, box: np.ndarray) -> None:
        """`box` has the lower left and upper right corners, in points."""
        self.box = box
        self.xaxis, self.yaxis = (Ruler(box[0, i], box[1, i], upright=bool(i)) for i in (0, 1))
        self.series: list[Series] = []
        self.texts: list[Text] = []
        self._title = "", TITLE_SIZE
        self._legend: Legend | None = None

    def set(self, **settings: Any) -> None:
        for name, value in settings.items():
            getattr(self, f"set_{name}")(*(value if name.endswith("lim") else [value]))

    def set_title(self, text: str, size: float = TITLE_SIZE) -> None:
        self._title = text, size

    def set_xlabel(self, text: str) -> None:
        self.xaxis.title = text

    def set_ylabel(self, text: str, size: float = TEXT_SIZE) -> None:
        self.yaxis.title, self.yaxis.title_size = text, size

    def set_xlim(self, low: float | None, high: float | None) -> None:
        self.xaxis.fix_limits(low, high)

    def set_ylim(self, low: float | None, high: float | None) -> None:
        self.yaxis.fix_limits(low, high)

    def get_xlim(self) -> tuple[float, float]:
        return self.xaxis.limits()

    def get_ylim(self) -> tuple[float, float]:
        return self.yaxis.limits()

    def set_xticks(self, values: list[float], labels: list[str] | None = None) -> None:
        self.xaxis.fix_ticks(values, labels)

    def set_yticks(self, values: list[float], labels: list[str] | None = None) -> None:
        self.yaxis.fix_ticks(values, labels)

    def set_yscale(self, scale: str) -> None:
        self.yaxis.logarithmic = scale == "log"

    def locator_params(self, axis: str = "both", **options: Any) -> None:
        for name, ruler in (("x", self.xaxis), ("y", self.yaxis)):
            if axis in (name, "both"):
                ruler.locator |= options

    def plot(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        transform: Units = DATA,
        label: str = "",
        zorder: float = 2,
        **look: Any,
    ) -> None:
        """`look` holds fields of `Look`."""
        x, y = np.asarray(x, float), np.asarray(y, float)
        for values, unit, ruler in zip((x, y), transform, (self.xaxis, self.yaxis), strict=True):
            if unit == "data":
                ruler.include(values)
        self.series.append(Series(x, y, transform, Look(**look), label, zorder))

    def axhline(self, y: float, **options: Any) -> None:
        self.plot((0, 1), (y, y), transform=("share", "data"), **options)

    def axvline(self, x: float, **options: Any) -> None:
        self.plot((x, x), (0, 1), transform=("data", "share"), **options)

    def diagonal(self, **options: Any) -> None:
        """The line y = x, across the limits as they now are."""
        self.set(xlim=self.get_xlim(), ylim=self.get_ylim())
        self.plot(self.get_xlim(), self.get_xlim(), zorder=1, **options)

    def fill(self, x: np.ndarray, y: np.ndarray, **options: Any) -> None:
        self.plot(x, y, fill=True, zorder=1, **options)

    def fill_between(self, x: np.ndarray, low: np.ndarray, high: np.ndarray, **more: Any) -> None:
        self.fill(np.r_[x, x[::-1]], np.r_[low, high[::-1]], **more)

    def stairs(self, counts: np.ndarray, edges: np.ndarray, **options: Any) -> None:
        """A histogram."""
        self.yaxis.rests_on_zero = True
        self.plot(np.repeat(edges, 2), np.r_[0, np.repeat(counts, 2), 0], **options)

    def text(self, x: float, y: float, text: str, *, transform: Units = DATA, **more: Any) -> None:
        """`more` is for `Pen.text`."""
        self.texts.append(Text(x, y, transform, text, {"size": TEXT_SIZE, **more}))

    def legend(self, **options: Any) -> None:
        """Name the series that have a label, if any has. `options` are fields of `Legend`."""
        self._legend = Legend(**options)

    def to_points(self, x: ArrayLike, y: ArrayLike, units: Units = DATA) -> np.ndarray:
        """[points, 2]."""
        return np.column_stack([self.xaxis.place(x, units[0]), self.yaxis.place(y, units[1])])

    def draw(self, pen: Pen) -> None:
        self.set(xlim=self.get_xlim(), ylim=self.get_ylim())  # found once, not for each series
        for x, y, units, look, *_ in sorted(self.series, key=lambda series: series.zorder):
            if len(x):
                pen.series(self.to_points(x, y, units), look, None if units == POINTS else self.box)
        (left, bottom), (_, top) = self.box
        self.xaxis.draw(pen, bottom)
        self.yaxis.draw(pen, left)
        pen.text(left, top + _TITLE_GAP, *self._title)
        for text in self.texts:
            across, up = self.to_points(text.x, text.y, text.units)[0]
            pen.text(across, up, text.text, **text.options)
        if self._legend and (named := [(s.label, s.look) for s in self.series if s.label]):
            self._legend.draw(pen, self.box, named)


class Sketch:
    def __init__(self, width: float, height: float) -> None:
        """Sizes are in inches."""
        self.size = width, height
        self.axes: list[Panel] = []

    def add_panel(self, left: float, bottom: float, width: float, height: float) -> Panel:
        self.axes.append(Panel(72.0 * np.array([(left, bottom), (left + width, bottom + height)])))
        return self.axes[-1]

    def draw(self, renderer: Any) -> None:
        for panel in self.axes:
            panel.draw(Pen(renderer))
