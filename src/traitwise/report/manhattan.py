"""Manhattan plots, plain and mirrored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike, NDArray

from traitwise.report import style
from traitwise.report.axes import GenomeAxis, SignificanceAxis, highest
from traitwise.report.thinning import NOTABLE, distinct_points

MAX_LABELS = 20
_COOL = (style.BLUE, "#8CC4E8")
_NEUTRAL = ("#555555", "#B0B0B0")
_HEADROOM = 1.16
_LABEL_POINTS = 6


@dataclass(frozen=True)
class Track:
    """One scan: three columns of equal length, with NaN for variants that were not tested."""

    label: str
    chromosome: Any
    position: ArrayLike
    neg_log10_p: ArrayLike
    leads: Mapping[int, str] = field(default_factory=dict)  # Row to label; "" only rings it.
    known: NDArray[np.bool_] | None = None  # Variants to highlight as known loci.


def manhattan(track: Track, *, threshold: float | None = 5e-8) -> Figure:
    """-log10 p along the genome, with a line at the p-value `threshold`."""
    figure, (axes,) = style.fixed_figure(style.FULL_WIDTH, 2.9)
    _draw(axes, {1: track}, threshold)
    axes.set_title(style.shorten(track.label, 58))
    return figure


def mirrored_manhattan(top: Track, bottom: Track, *, threshold: float | None = 5e-8) -> Figure:
    """Two scans on one scale, the second upside down. Their variants may differ."""
    figure, (axes,) = style.fixed_figure(style.FULL_WIDTH, 4.2)
    _draw(axes, {1: top, -1: bottom}, threshold)
    axes.axhline(0, color="white", linewidth=1, zorder=2.5)
    for track, y, colour in ((top, 0.995, _COOL[0]), (bottom, 0.012, _NEUTRAL[0])):
        options: dict[str, Any] = {"va": "top" if y > 0.5 else "bottom", "color": colour}
        label = style.shorten(track.label, 90)
        axes.text(0.01, y, label, transform=axes.transAxes, fontsize=9, **options)
    return figure


def _draw(axes: Axes, tracks: Mapping[int, Track], threshold: float | None) -> None:
    line = -np.log10(threshold) if threshold else 0.0
    genome = GenomeAxis([(track.chromosome, track.position) for track in tracks.values()])
    scale = SignificanceAxis(max(highest(t.neg_log10_p, max(line, 2)) for t in tracks.values()))
    genome.apply(axes)
    scale.apply(axes, list(tracks))
    limit = scale.top * (_HEADROOM if len(tracks) == 1 else _HEADROOM + 0.15)
    axes.set_ylim(-limit if len(tracks) > 1 else 0, limit)
    for sign, track in tracks.items():
        _draw_track(axes, track, genome, scale, sign, line)
        if threshold:
            axes.axhline(sign * float(scale.height(line)), color=style.INK, lw=0.6, ls=(0, (5, 3)))
    _legend(axes, list(tracks.values()), threshold)


def _draw_track(
    axes: Axes, track: Track, genome: GenomeAxis, scale: SignificanceAxis, sign: int, line: float
) -> None:
    x, index = genome.locate(track.chromosome, track.position)
    values = np.minimum(np.asarray(track.neg_log10_p, dtype=np.float64), scale.peak)
    notable = values >= min(NOTABLE, line or NOTABLE)
    rows = int(np.clip(250 * NOTABLE / scale.top, 20, 250))
    shown = distinct_points(x, values, (1000, rows), notable)
    if not len(shown):
        style.say_empty(axes, "No variant was tested")
    for parity, colour in enumerate(_COOL if sign > 0 else _NEUTRAL):
        part = shown[index[shown] % 2 == parity]
        style.dots(axes, x[part], sign * scale.height(values[part]), colour)
    if track.known is not None:
        part = np.flatnonzero(track.known & notable)
        style.dots(axes, x[part], sign * scale.height(values[part]), style.ORANGE, 2.8)
    leads = sorted(track.leads, key=lambda row: -values[row])
    lead_y = sign * scale.height(values[leads])
    ring = {"markerfacecolor": "none", "markeredgewidth": 0.5}
    style.dots(axes, x[leads], lead_y, style.INK, 3.6, **ring)
    points = np.column_stack([x[shown], sign * scale.height(values[shown])])
    labels = [(x[row], y, track.leads[row]) for row, y in zip(leads, lead_y, strict=True)]
    _label_leads(axes, [label for label in labels if label[2]][:MAX_LABELS], points, sign)


def _label_leads(
    axes: Axes, labels: list[tuple[float, float, str]], points: NDArray[np.float64], sign: int
) -> None:
    """Label the strongest leads first, each at the nearest place clear of points and labels."""
    per_point = style.DPI / 72
    obstacles = axes.transData.transform(points) / per_point
    obstacles = obstacles[distinct_points(obstacles[:, 0], obstacles[:, 1], (250, 100))]
    taken = np.column_stack([obstacles - 1.5, obstacles + 1.5])
    frame = np.array(axes.get_window_extent().extents) / per_point
    for x, y, label in labels:
        text, anchor = style.shorten(label, 22), axes.transData.transform((x, y)) / per_point
        half = np.array([0.33 * _LABEL_POINTS * len(text) + 0.5, 0.6 * _LABEL_POINTS])
        for lift, side in product((7, 15, 23), (0, 1, -1)):
            offset = np.array([side * (half[0] - 1), sign * lift])
            low, high = anchor + offset - half, anchor + offset + half
            inside = (low >= frame[:2]).all() and (high <= frame[2:] + 6).all()
            if inside and not ((taken[:, :2] < high) & (taken[:, 2:] > low)).all(axis=1).any():
                taken = np.vstack([taken, np.r_[low, high]])
                _write_label(axes, text, anchor, offset, leader=bool(side) or lift > 7)
                break


def _write_label(axes: Axes, text: str, anchor: NDArray, offset: NDArray, leader: bool) -> None:
    """`anchor` and `offset` are in points from the figure's corner."""
    inches = axes.figure.dpi_scale_trans
    x, y = (anchor + offset) / 72
    axes.text(x, y, text, transform=inches, ha="center", va="center", size=_LABEL_POINTS)
    if leader:
        up = np.sign(offset[1])
        ends = anchor + np.array([[0, 2 * up], [0.3 * offset[0], offset[1] - 3 * up]])
        axes.add_artist(Line2D(*ends.T / 72, transform=inches, color=style.GREY, linewidth=0.4))


def _legend(axes: Axes, tracks: list[Track], threshold: float | None) -> None:
    entries = {}
    if any(track.known is not None for track in tracks):
        entries["Known locus"] = Line2D([], [], ls="", marker="o", ms=3, color=style.ORANGE)
    if any(track.leads for track in tracks):
        ring: dict[str, Any] = {"marker": "o", "ms": 3.6, "mfc": "none", "mew": 0.5}
        entries["Lead"] = Line2D([], [], ls="", color=style.INK, **ring)
    if threshold:
        entries[f"p = {threshold:.2g}".replace("e-0", "e-")] = Line2D(
            [], [], color=style.INK, lw=0.6, ls="--"
        )
    if entries:
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        axes.legend(entries.values(), entries, ncols=3, columnspacing=1, handlelength=1.4, **place)
