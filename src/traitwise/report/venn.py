"""Overlap between sets: a Venn diagram for two or three, an UpSet plot for more."""

from collections.abc import Hashable, Mapping, Set

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from traitwise.report import style
from traitwise.stats.overlap import Pattern, exclusive_counts

MAX_UPSET_COLUMNS = 20

# Circles are equal: three areas and their overlaps cannot in general be drawn to scale.
_CENTRES = {2: [(-0.55, 0.0), (0.55, 0.0)], 3: [(-0.55, 0.32), (0.55, 0.32), (0.0, -0.63)]}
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


def venn(sets: Mapping[str, Set[Hashable]], *, title: str = "") -> Figure:
    """How two or more named sets overlap."""
    return overlap_figure(list(sets), {title: exclusive_counts(list(sets.values()))})


def overlap_figure(names: list[str], panels: Mapping[str, Mapping[Pattern, int]]) -> Figure:
    """One panel per title, from the count of items in exactly each combination of the sets."""
    if len(names) not in _CENTRES:
        return _upset_figure(names, panels)
    height = len(panels) * (2.1 if len(names) == 2 else 2.5)
    figure = style.blank_figure(3.2, height)
    for i, (title, counts) in enumerate(reversed(list(panels.items()))):
        axes = figure.add_axes((0, (i + 0.04) / len(panels), 1, 0.8 / len(panels)))
        draw_venn(axes, names, counts)
        axes.set_title(style.shorten(title, 44), loc="center")
    return figure


def _upset_figure(names: list[str], panels: Mapping[str, Mapping[Pattern, int]]) -> Figure:
    columns = min(max(map(len, panels.values())), MAX_UPSET_COLUMNS)
    left = 0.75 + 0.06 * min(max(map(len, names)), 36)  # Inches, as are all these sizes.
    width = max(style.PAIR_WIDTH, left + 0.3 * columns)
    rows, bars = 0.14 * len(names), 0.75
    panel = rows + bars + 0.35
    height = panel * len(panels)
    figure = style.blank_figure(width, height)
    for i, (title, counts) in enumerate(reversed(list(panels.items()))):
        base = i * panel + 0.08
        upper, lower = (
            figure.add_axes((left / width, y / height, 0.98 - left / width, size / height))
            for y, size in ((base + rows, bars), (base, rows - 0.03))
        )
        _draw_upset(upper, lower, names, counts, title)
    return figure


def _totals(names: list[str], counts: Mapping[Pattern, int]) -> list[int]:
    return [sum(n for pattern, n in counts.items() if pattern[i]) for i in range(len(names))]


def draw_venn(axes: Axes, names: list[str], counts: Mapping[Pattern, int]) -> None:
    """Two or three circles, with the counts that `exclusive_counts` gives."""
    k = len(names)
    for i, (name, total) in enumerate(zip(names, _totals(names, counts), strict=True)):
        colour = (style.BLUE, style.ORANGE, style.GREEN)[i]
        axes.add_patch(Circle(_CENTRES[k][i], 1, facecolor=(colour, 0.25), edgecolor=colour))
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
    axes.set(xlim=(-2, 2), ylim=(-1.1, 1.7) if k == 2 else (-2.2, 1.9), aspect="equal")
    axes.set_axis_off()


def _draw_upset(
    bars: Axes, matrix: Axes, names: list[str], counts: Mapping[Pattern, int], title: str
) -> None:
    patterns = sorted((p for p in counts if counts[p]), key=lambda p: (-counts[p], p))
    if len(patterns) > MAX_UPSET_COLUMNS:
        title += f" (the {MAX_UPSET_COLUMNS} largest of {len(patterns)} combinations)"
    patterns = patterns[:MAX_UPSET_COLUMNS]
    heights = [counts[pattern] for pattern in patterns]
    drawn = bars.bar(range(len(patterns)), heights, width=0.6, color=style.BLUE)
    bars.bar_label(drawn, [f"{height:,}" for height in heights], size=7, padding=1)
    bars.set(title=title, yticks=[], ylim=(0, 1.2 * max(heights, default=1)))
    if not patterns:
        style.say_empty(bars, "None in any set")
    for column, pattern in enumerate(patterns):
        members = np.flatnonzero(pattern)
        style.dots(matrix, [column] * len(names), range(len(names)), style.PALE, 6)
        matrix.plot([column] * len(members), members, "o-", color=style.INK, markersize=5)
    totals = _totals(names, counts)
    labels = [f"{style.shorten(name, 36)} ({n:,})" for name, n in zip(names, totals, strict=True)]
    matrix.set_yticks(range(len(names)), labels)
    matrix.set_ylim(len(names) - 0.5, -0.5)
    matrix.tick_params(length=0)
    matrix.spines["bottom"].set_visible(False)
    for axes in (bars, matrix):
        axes.set(xticks=[], xlim=(-0.6, max(len(patterns), 8) - 0.4))
        axes.spines["left"].set_visible(False)
