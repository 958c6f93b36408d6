"""Manhattan plots, plain and mirrored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from traitwise.report import style
from traitwise.report.axes import GenomeAxis, SignificanceAxis, highest
from traitwise.report.sketch import POINTS, Panel, Sketch
from traitwise.report.thinning import NOTABLE, distinct_points

MAX_LABELS = 20
_COOL = (style.BLUE, "#8CC4E8")
_NEUTRAL = ("#555555", "#B0B0B0")
_RING: dict[str, Any] = {"markerfacecolor": "none", "markeredgewidth": 0.5}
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


def manhattan(track: Track, *, threshold: float | None = 5e-8) -> Sketch:
    """-log10 p along the genome, with a line at the p-value `threshold`."""
    figure, (axes,) = style.fixed_figure(style.FULL_WIDTH, 2.9)
    _draw(axes, {1: track}, threshold)
    axes.set_title(style.shorten(track.label, 58))
    return figure


def mirrored_manhattan(top: Track, bottom: Track, *, threshold: float | None = 5e-8) -> Sketch:
    """Two scans on one scale, the second upside down. Their variants may differ."""
    figure, (axes,) = style.fixed_figure(style.FULL_WIDTH, 4.2)
    _draw(axes, {1: top, -1: bottom}, threshold)
    axes.axhline(0, color="white", linewidth=1, zorder=2.5)
    for track, y, colour in ((top, 0.995, _COOL[0]), (bottom, 0.012, _NEUTRAL[0])):
        options: dict[str, Any] = {"va": "top" if y > 0.5 else "bottom", "color": colour}
        label = style.shorten(track.label, 90)
        style.write_in(axes, 0.01, y, label, size=9, **options)
    return figure


def _draw(axes: Panel, tracks: Mapping[int, Track], threshold: float | None) -> None:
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
            axes.axhline(sign * float(scale.height(line)), **style.DASHED)
    _legend(axes, list(tracks.values()), threshold)


def _draw_track(
    axes: Panel, track: Track, genome: GenomeAxis, scale: SignificanceAxis, sign: int, line: float
) -> None:
    x, index = genome.locate(track.chromosome, track.position)
    values = np.minimum(np.asarray(track.neg_log10_p, dtype=np.float64), scale.peak)
    notable = values >= min(NOTABLE, line or NOTABLE)
    rows = int(np.clip(140 * NOTABLE / scale.top, 12, 140))
    shown = distinct_points(x, values, (560, rows), notable)  # a cell is a third of a dot across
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
    style.dots(axes, x[leads], lead_y, style.INK, 3.6, **_RING)
    labels = [(x[row], y, track.leads[row]) for row, y in zip(leads, lead_y, strict=True)]
    if labels := [label for label in labels if label[2]][:MAX_LABELS]:
        points = axes.to_points(x[shown], sign * scale.height(values[shown]))
        _label_leads(axes, labels, points, sign)


def _label_leads(
    axes: Panel, labels: list[tuple[float, float, str]], points: NDArray[np.float64], sign: int
) -> None:
    """Label the strongest leads first, each at the nearest place clear of points and labels."""
    obstacles = points[distinct_points(points[:, 0], points[:, 1], (250, 100))]
    taken = np.column_stack([obstacles - 1.5, obstacles + 1.5])
    frame = axes.box.ravel()
    for x, y, label in labels:
        text, anchor = style.shorten(label, 22), axes.to_points(x, y)[0]
        half = np.array([0.33 * _LABEL_POINTS * len(text) + 0.5, 0.6 * _LABEL_POINTS])
        for lift, side in product((7, 15, 23), (0, 1, -1)):
            offset = np.array([side * (half[0] - 1), sign * lift])
            low, high = anchor + offset - half, anchor + offset + half
            inside = (low >= frame[:2]).all() and (high <= frame[2:] + 6).all()
            if inside and not ((taken[:, :2] < high) & (taken[:, 2:] > low)).all(axis=1).any():
                taken = np.vstack([taken, np.r_[low, high]])
                _write_label(axes, text, anchor, offset, leader=bool(side) or lift > 7)
                break


def _write_label(axes: Panel, text: str, anchor: NDArray, offset: NDArray, leader: bool) -> None:
    """`anchor` and `offset` are in points from the figure's corner."""
    x, y = anchor + offset
    axes.text(x, y, text, transform=POINTS, ha="center", va="center", size=_LABEL_POINTS)
    if leader:
        up = np.sign(offset[1])
        ends = anchor + np.array([[0, 2 * up], [0.3 * offset[0], offset[1] - 3 * up]])
        axes.plot(*ends.T, transform=POINTS, color=style.GREY, linewidth=0.4)


def _legend(axes: Panel, tracks: list[Track], threshold: float | None) -> None:
    if any(track.known is not None for track in tracks):
        style.dots(axes, [], [], style.ORANGE, 4, label="Known locus")
    if any(track.leads for track in tracks):
        style.dots(axes, [], [], style.INK, 3.6, label="Lead", **_RING)
    if threshold:
        label = f"p = {threshold:.2g}".replace("e-0", "e-")
        axes.plot([], [], linewidth=0.6, linestyle="--", label=label)
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(ncols=3, columnspacing=1, handlelength=1.4, **place)
