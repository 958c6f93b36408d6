"""Figures that only an eQTL analysis has."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from traitwise.report import style
from traitwise.report.scatter import draw_scatter
from traitwise.report.sketch import Sketch

_PANELS_PER_ROW = 3


class GenotypePanel(NamedTuple):
    gene: str
    variant: str
    effect_allele: str
    other_allele: str
    dosages: np.ndarray
    expression: np.ndarray


def agreement(hits: pd.DataFrame) -> Sketch:
    """SPRAY's slopes and p-values against the marginal test's."""
    figure, panels = style.fixed_figure(style.FULL_WIDTH, 3.3, columns=2, left=0.7, right=0.2)
    columns = {"slope": "slope", "neg_log_10_p_value": style.NEG_LOG10_P}
    for axes, (name, label) in zip(panels, columns.items(), strict=True):
        x, y = hits[f"{name}_marginal"], hits[name]
        draw_scatter(axes, x, y, x_label=f"Marginal {label}", y_label=f"SPRAY {label}")
    return figure


def distances(distance: np.ndarray, is_egene: np.ndarray) -> Sketch:
    """Where the lead variants lie, in base pairs from the gene's start; NaN for untested genes."""
    figure, (axes,) = style.fixed_figure(style.HALF_WIDTH, 2.8)
    kb, tested = distance / 1000, ~np.isnan(distance)
    reach = max(np.abs(kb[tested]).max(initial=0), 1)
    edges = np.linspace(-reach, reach, 42)
    egenes, others = (np.histogram(kb[tested & own], edges)[0] for own in (is_egene, ~is_egene))
    axes.stairs(egenes, edges, fill=True, color=style.BLUE, label="eGenes")
    axes.stairs(others, edges, color=style.GREY, label="Other genes")
    axes.set(xlabel="Lead variant's distance from the gene's start (kb)", ylabel="Genes")
    axes.locator_params(axis="y", integer=True)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderaxespad=0)
    return figure


def by_genotype(panels: list[GenotypePanel]) -> Figure:
    """Box plots with every donor as a point."""
    rows = -(-len(panels) // _PANELS_PER_ROW)
    figure, grid = style.new_figure(
        height=2.2 * rows, rows=rows, columns=_PANELS_PER_ROW, squeeze=False
    )
    for axes, panel in zip(grid.flat, panels, strict=False):
        _draw_panel(axes, panel)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    for axes in grid[:, 0]:
        axes.set_ylabel("Adjusted expression")
    return figure


def _draw_panel(axes: Axes, panel: GenotypePanel) -> None:
    calls = np.rint(panel.dosages)
    groups = [panel.expression[calls == count] for count in range(3)]
    present = [count for count in range(3) if len(groups[count])]
    axes.boxplot(
        [groups[count] for count in present],
        positions=present,
        widths=0.6,
        showfliers=False,
        showcaps=False,
        medianprops={"color": style.VERMILION},
    )
    # Multiples of the golden ratio spread the points evenly without a random draw.
    jitter = 0.4 * (np.arange(len(calls)) * 0.618034 % 1 - 0.5)
    style.dots(axes, calls + jitter, panel.expression, style.BLUE, 2, alpha=0.5)
    ref, alt = (style.shorten(allele, 5) for allele in (panel.other_allele, panel.effect_allele))
    names = (f"{ref}/{ref}", f"{ref}/{alt}", f"{alt}/{alt}")
    axes.set_xticks(range(3), [f"{n}\n({len(g):,})" for n, g in zip(names, groups, strict=True)])
    axes.set(xlim=(-0.5, 2.5), title=style.shorten(panel.gene, 26))
    axes.set_xlabel(style.shorten(panel.variant, 30))
