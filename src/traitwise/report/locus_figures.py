"""Fine-mapped loci: the association above the inclusion probabilities, and the genes below."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from traitwise.report import style
from traitwise.report.axes import highest, megabase_axis
from traitwise.report.regional import draw_genes, genes_in, pack_genes, track_height
from traitwise.report.sketch import Panel, Sketch

_WIDTH = style.PAIR_WIDTH
_TITLE, _ASSOCIATION, _GAP, _PROBABILITY, _AXIS = 0.3, 1.15, 0.12, 0.75, 0.45  # inches
_HAIR = 0.01  # keeps the gene track from covering the axis above it
_OUTSIDE = "#C4C4C4"
_COLOURS, _MARKERS = style.PALETTE[:7], "oDs^v"


def locus_plot(
    panels: Sequence[tuple[str, pd.DataFrame]],
    *,
    genes: pd.DataFrame | None = None,
    marked: int | None = None,
) -> Sketch:
    """Each panel is a title and a locus. A line goes through the position `marked`.

    A locus has chromosome, base_pair_location, neg_log_10_p_value, pip and credible_set.
    `genes` may be those of the whole genome.
    """
    places = np.concatenate([locus["base_pair_location"] for _, locus in panels])
    chromosome, margin = str(panels[0][1]["chromosome"].iloc[0]), 0.02 * np.ptp(places) + 100
    span = places.min() - margin, places.max() + margin
    genes = genes_in(genes, chromosome, span)
    placed = [] if genes is None else pack_genes(genes, span)
    height = (
        len(panels) * (_TITLE + _ASSOCIATION + _GAP + _PROBABILITY) + track_height(placed) + _AXIS
    )
    figure, top = Sketch(_WIDTH, height), height

    def below(gap: float, size: float) -> Panel:
        nonlocal top
        for above in figure.axes[-1:]:
            above.set_xticks([])
        top -= gap + size
        panel = figure.add_panel(0.55, top, _WIDTH - 1.55, size)
        panel.set_xlim(*span)
        return panel

    for title, locus in panels:
        association, probability = below(_TITLE, _ASSOCIATION), below(_GAP, _PROBABILITY)
        peak = highest(locus["neg_log_10_p_value"], 1)
        _draw(association, locus, np.minimum(locus["neg_log_10_p_value"], peak), marked)
        _draw(probability, locus, locus["pip"], marked)
        association.set(
            ylim=(-0.04 * peak, 1.08 * peak),
            ylabel=style.NEG_LOG10_P,
            title=style.shorten(title, 66),
        )
        association.locator_params(axis="y", nbins=4)
        association.legend(
            title="Set (variants)", loc="upper left", bbox_to_anchor=(1, 1.05), handlelength=0.6
        )
        probability.set(ylim=(-0.06, 1.08), ylabel="PIP", yticks=[0, 0.5, 1])
    if genes is not None and placed:
        draw_genes(below(_HAIR, track_height(placed)), placed, len(genes) - len(placed))
    megabase_axis(figure.axes[-1], chromosome)
    figure.axes[-1].locator_params(axis="x", nbins=6)
    return figure


def _draw(axes: Panel, locus: pd.DataFrame, heights: pd.Series, marked: int | None) -> None:
    x, sets = locus["base_pair_location"], locus["credible_set"]
    if marked is not None:
        axes.axvline(marked, color=style.GREY, **style.DASHED)
    style.dots(axes, x[sets.isna()], heights[sets.isna()], _OUTSIDE, 3)
    for i, number in enumerate(np.unique(sets.dropna())):
        own, marker = sets == number, _MARKERS[i % len(_MARKERS)]
        label = f"{number:.0f} ({own.sum():,})"
        style.dots(
            axes, x[own], heights[own], _COLOURS[i % len(_COLOURS)], 4.5, marker=marker, label=label
        )
