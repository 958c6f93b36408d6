"""Overlap between sets: a Venn diagram for two or three, an UpSet plot for more."""

from collections.abc import Hashable, Mapping, Set

import numpy as np

from traitwise.report import style
from traitwise.report.sketch import Panel, Sketch
from traitwise.stats.overlap import Pattern, exclusive_counts

MAX_UPSET_COLUMNS = 20

# Circles are equal: three areas and their overlaps cannot in general be drawn to scale.
_CENTRES = {2: [(-0.55, 0.0), (0.55, 0.0)], 3: [(-0.55, 0.32), (0.55, 0.32), (0.0, -0.63)]}
_HEIGHTS = {2: (-1.1, 1.7), 3: (-2.2, 1.9)}
_TURN = np.linspace(0, 2 * np.pi, 181)
_NAMES_AT = {2: [(-0.95, 1.3), (0.95, 1.3)], 3: [(-1.0, 1.6), (1.0, 1.6), (0.0, -1.92)]}
_REGIONS: dict[int, dict[tuple[int, ...], tuple[float, float]]] = {
    2: {(1, 0): (-1.0, 0.0), (0, 1): (1.0, 0.0), (1, 1): (0.0, 0.0)},
    3: {
        (1, 0, 0): (-0.98, 0.55),
        (0, 1, 0): (0.98, 0.55),
        (0, 0, 1): (0.0, -1.12),
        (1, 1, 0): (0.0, 0.68),
        (1, 0, 1): (-0.6, -0.36),
        (0, 1, 1): (0.6, -0.36),
        (1, 1, 1): (0.0, 0.0),
    },
}


def venn(sets: Mapping[str, Set[Hashable]], *, title: str = "") -> Sketch:
    """How two or more named sets overlap."""
    return overlap_figure(list(sets), {title: exclusive_counts(list(sets.values()))})


def overlap_figure(names: list[str], panels: Mapping[str, Mapping[Pattern, int]]) -> Sketch:
    """One panel per title, from the count of items in exactly each combination of the sets."""
    if len(names) not in _CENTRES:
        return _upset_figure(names, panels)
    each = 2.1 if len(names) == 2 else 2.5
    figure, height = Sketch(3.2, len(panels) * each), 0.8 * each
    width = 4 * height / np.ptp(_HEIGHTS[len(names)])  # so that the circles are round
    for i, (title, counts) in enumerate(reversed(list(panels.items()))):
        axes = figure.add_panel(1.6 - width / 2, (i + 0.04) * each, width, height)
        draw_venn(axes, names, counts)
        axes.xaxis.has_line = axes.yaxis.has_line = False
        style.write_in(axes, 0.5, 1.045, style.shorten(title, 44), ha="center", size=9)
    return figure


def _upset_figure(names: list[str], panels: Mapping[str, Mapping[Pattern, int]]) -> Sketch:
    columns = min(max(map(len, panels.values())), MAX_UPSET_COLUMNS)
    left = 0.75 + 0.06 * min(max(map(len, names)), 36)  # Inches, as are all these sizes.
    width = max(style.PAIR_WIDTH, left + 0.3 * columns)
    rows, bars = 0.14 * len(names), 0.75
    panel = rows + bars + 0.35
    figure, across = Sketch(width, panel * len(panels)), 0.98 * width - left
    for i, (title, counts) in enumerate(reversed(list(panels.items()))):
        base = i * panel + 0.08
        upper = figure.add_panel(left, base + rows, across, bars)
        lower = figure.add_panel(left, base, across, rows - 0.03)
        _draw_upset(upper, lower, names, counts, title)
    return figure


def _totals(names: list[str], counts: Mapping[Pattern, int]) -> list[int]:
    return [sum(n for pattern, n in counts.items() if pattern[i]) for i in range(len(names))]


def draw_venn(axes: style.AnyAxes, names: list[str], counts: Mapping[Pattern, int]) -> None:
    """Two or three circles, with the counts that `exclusive_counts` gives."""
    k = len(names)
    for i, (name, total) in enumerate(zip(names, _totals(names, counts), strict=True)):
        colour = (style.BLUE, style.ORANGE, style.GREEN)[i]
        circle = np.add(_CENTRES[k][i], np.c_[np.cos(_TURN), np.sin(_TURN)]).T
        axes.fill(*circle, color=f"{colour}40", linewidth=0)
        axes.plot(*circle, color=colour)
        label = f"{style.shorten(name, 40)}\n({total:,})"
        x, y = _NAMES_AT[k][i]
        # Long names grow away from each other.
        align = "center" if len(name) <= 14 or not x else ("right" if x < 0 else "left")
        if align != "center":
            label, x = f"{style.shorten(name, 28)}\n({total:,})", 0.1 * x
        axes.text(x, y, label, ha=align, va="center", size=7 if len(name) > 14 else 8)
    for region, (x, y) in _REGIONS[k].items():
        count = counts.get(tuple(map(bool, region)), 0)
        axes.text(x, y, f"{count:,}", ha="center", va="center", size=9 if count < 10_000 else 7)
    axes.set(xlim=(-2, 2), ylim=_HEIGHTS[k], xticks=[], yticks=[])


def _draw_upset(
    bars: Panel, matrix: Panel, names: list[str], counts: Mapping[Pattern, int], title: str
) -> None:
    patterns = sorted((p for p in counts if counts[p]), key=lambda p: (-counts[p], p))
    if len(patterns) > MAX_UPSET_COLUMNS:
        title += f" (the {MAX_UPSET_COLUMNS} largest of {len(patterns)} combinations)"
    patterns = patterns[:MAX_UPSET_COLUMNS]
    heights = [counts[pattern] for pattern in patterns]
    for column, height in enumerate(heights):
        bars.stairs(np.array([height]), np.add(column, [-0.3, 0.3]), fill=True, color=style.BLUE)
        bars.text(
            column, height + 0.02 * heights[0], f"{height:,}", ha="center", va="bottom", size=7
        )
    bars.set(title=title, yticks=[], ylim=(0, 1.2 * max(heights, default=1)))
    if not patterns:
        style.say_empty(bars, "None in any set")
    for column, pattern in enumerate(patterns):
        members = np.flatnonzero(pattern)
        style.dots(matrix, [column] * len(names), range(len(names)), style.PALE, 6)
        matrix.plot([column] * len(members), members, marker="o", markersize=6)
    totals = _totals(names, counts)
    labels = [f"{style.shorten(name, 36)} ({n:,})" for name, n in zip(names, totals, strict=True)]
    matrix.set_yticks(list(range(len(names))), labels)
    matrix.set_ylim(len(names) - 0.5, -0.5)
    matrix.xaxis.has_line = False
    for axes in (bars, matrix):
        axes.set(xticks=[], xlim=(-0.6, max(len(patterns), 8) - 0.4))
        axes.yaxis.has_line = False
