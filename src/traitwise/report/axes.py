"""The two axes of genome-wide plots: position along the genome, and -log10 p."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from traitwise.report.style import NEG_LOG10_P, AnyAxes, shorten

_LINEAR_UP_TO = 40.0  # A taller peak would flatten everything near the threshold.
_KNEE = 20.0


@dataclass(frozen=True)
class SignificanceAxis:
    """Linear in -log10 p; with an extreme peak, logarithmic above 20 so that both ends show."""

    peak: float

    @property
    def knee(self) -> float | None:
        """Where the scale turns logarithmic, if it does."""
        return _KNEE if self.peak > _LINEAR_UP_TO else None

    @property
    def top(self) -> float:
        """The height of the peak."""
        return float(self.height(self.peak))

    @property
    def label(self) -> str:
        """The axis title, which discloses a change of scale."""
        return f"{NEG_LOG10_P} (log scale above {_KNEE:g})" if self.knee else NEG_LOG10_P

    def height(self, neg_log10_p: ArrayLike) -> NDArray[np.float64]:
        """Where values are drawn. An infinite one sits at the peak."""
        values = np.minimum(np.asarray(neg_log10_p, dtype=np.float64), self.peak)
        if not self.knee:
            return values
        above = np.log(np.maximum(values, _KNEE) / _KNEE) / np.log(self.peak / _KNEE)
        return np.asarray(np.minimum(values, _KNEE) + 0.7 * _KNEE * above)

    def ticks(self) -> list[float]:
        """Round values of -log10 p to label."""
        if not self.knee:
            values = MaxNLocator(5, integer=True, steps=[1, 2, 5]).tick_values(0, self.peak)
            return [float(value) for value in values if 0 <= value <= 1.1 * self.peak]
        upper: list[float] = []
        for value in np.outer(10.0 ** np.arange(1, 9), [1, 2, 3, 5]).ravel()[::-1]:
            height = self.height(value)
            clear = not upper or self.height(upper[-1]) - height >= 3.5
            if value <= self.peak and height >= _KNEE + 3.5 and clear:
                upper.append(float(value))
        return [0.0, 5.0, 10.0, 15.0, _KNEE, *upper[::-1]]

    def apply(self, axes: AnyAxes, signs: Sequence[int] = (1,)) -> None:
        """Set ticks and title; `signs=(1, -1)` mirrors them below zero."""
        ticks = {s * self._tick_height(v): f"{v:g}" for s in signs for v in self.ticks()}
        axes.set_yticks(list(ticks), list(ticks.values()))
        axes.set_ylabel(self.label)
        if self.knee:
            for y in np.multiply(signs, self.knee):
                axes.axhline(y, color="#BBBBBB", linewidth=0.5, linestyle=":", zorder=0)

    def _tick_height(self, value: float) -> float:
        return float(self.height(value)) if self.knee else value


def highest(values: ArrayLike, floor: float) -> float:
    """The largest finite value, or `floor` if that is larger."""
    array = np.asarray(values)
    return float(np.max(array, where=np.isfinite(array), initial=floor))


class GenomeAxis:
    """Lays chromosomes end to end. A single chromosome gets an axis in megabases."""

    def __init__(self, variants: Sequence[tuple[Any, ArrayLike]]) -> None:
        """`variants` holds (chromosomes, positions) for each set of points to be drawn."""
        spans: dict[str, tuple[float, float]] = {}
        for chromosome, position in variants:
            codes, names = _factorise(chromosome)
            lows, highs = np.full(len(names), np.inf), np.full(len(names), -np.inf)
            np.minimum.at(lows, codes, places := np.asarray(position, float))
            np.maximum.at(highs, codes, places)
            for name, low, high in zip(names, lows, highs, strict=True):
                seen = spans.get(name, (low, high))
                spans[name] = (min(low, seen[0]), max(high, seen[1]))
        self.names = sorted(spans, key=lambda name: int(name) if name.isdecimal() else np.inf)
        first, last = np.array([spans[name] for name in self.names], dtype=float).reshape(-1, 2).T
        lengths = np.maximum(last - first, 1)
        gap = 0.15 * lengths.sum() / max(len(lengths), 25)
        self._starts = np.cumsum(lengths + gap) - lengths - gap
        if len(self.names) == 1:
            self._starts = first
        self._offsets, self._ends = self._starts - first, self._starts + lengths

    def locate(
        self, chromosome: Any, position: ArrayLike
    ) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """Each variant's x, and the index of its chromosome along the axis."""
        codes, names = _factorise(chromosome)
        order = {name: i for i, name in enumerate(self.names)}
        index = np.array([order[name] for name in names], dtype=np.int32)[codes]
        return self._offsets[index] + np.asarray(position), index

    def apply(self, axes: AnyAxes) -> None:
        """Set limits, ticks and title."""
        axes.set_xlabel("Chromosome")
        if not self.names:
            axes.set_xticks([])
            return
        low, high = self._starts[0], self._ends[-1]
        axes.set_xlim(low - 0.012 * (high - low), high + 0.012 * (high - low))
        if len(self.names) == 1:
            megabase_axis(axes, self.names[0])
            return
        ticks: dict[float, str] = {}
        free_from = -np.inf
        for name, centre in zip(self.names, (self._starts + self._ends) / 2, strict=True):
            label = shorten(name, 12)
            half_width = (0.005 * len(label) + 0.002) * (high - low)
            if centre - half_width >= free_from:
                ticks[centre], free_from = label, centre + half_width
        axes.set_xticks(list(ticks), list(ticks.values()))


def megabase_axis(axes: AnyAxes, chromosome: str) -> None:
    """Label an x axis that is in base pairs."""
    axes.xaxis.set_major_formatter(lambda value, _: f"{value / 1e6:.9g}")
    axes.set_xlabel(f"Position on chromosome {chromosome} (Mb)")


def _factorise(chromosome: Any) -> tuple[NDArray[np.intp], list[str]]:
    codes, names = pd.factorize(pd.Series(chromosome))
    return codes, [str(name) for name in names]
