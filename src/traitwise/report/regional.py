"""A locus up close: its variants coloured by LD with the lead, above its genes."""

import numpy as np
import pandas as pd

from traitwise.report import style
from traitwise.report.axes import highest, megabase_axis
from traitwise.report.sketch import Panel, Sketch

# Lightness falls with r², so that the order survives colour blindness and greyscale print.
_LD_COLOURS = ("#C4C4C4", "#7AD151", "#22A884", "#2A788E", "#440154")
_LD_LABELS = ("< 0.2", "0.2–0.4", "0.4–0.6", "0.6–0.8", "≥ 0.8")
_WIDTH, _PLOT_HEIGHT, _GENE_ROW = style.PAIR_WIDTH, 2.1, 0.19
_MAX_GENE_ROWS = 5


def regional_plot(
    region: pd.DataFrame,
    lead: int,
    *,
    span: tuple[float, float],
    title: str,
    threshold: float,
    genes: pd.DataFrame | None = None,
) -> Sketch:
    """Draw `region` (chromosome, base_pair_location, neg_log_10_p_value, r2) over `span`.

    `lead` is a position in `region`; `genes` (start, end, name, strand) lie within the span.
    """
    placed = [] if genes is None else pack_genes(genes, span)
    track = track_height(placed)
    figure, width = Sketch(_WIDTH, 0.45 + track + _PLOT_HEIGHT + 0.3), _WIDTH - 1.3
    axes = figure.add_panel(0.55, 0.45 + track, width, _PLOT_HEIGHT)
    _draw_variants(axes, region, lead, threshold)
    axes.set(xlim=span, title=style.shorten(title, 66))
    if genes is not None and placed:
        axes.set_xticks([])
        axes = figure.add_panel(0.55, 0.45, width, track)
        axes.set_xlim(*span)
        draw_genes(axes, placed, len(genes) - len(placed))
    megabase_axis(axes, str(region["chromosome"].iloc[lead]))
    axes.locator_params(axis="x", nbins=6)
    return figure


def _draw_variants(axes: Panel, region: pd.DataFrame, lead: int, threshold: float) -> None:
    line = -np.log10(max(threshold, 1e-300))
    peak = highest(region["neg_log_10_p_value"], line)
    x = region["base_pair_location"].to_numpy()
    y = np.minimum(region["neg_log_10_p_value"].to_numpy(), peak)
    level = np.digitize(np.nan_to_num(region["r2"].to_numpy()), [0.2, 0.4, 0.6, 0.8])
    for i, (colour, label) in enumerate(zip(_LD_COLOURS, _LD_LABELS, strict=True)):
        style.dots(axes, x[level == i], y[level == i], colour, 4, label=label)
    style.dots(axes, x[[lead]], y[[lead]], style.VERMILION, 6, marker="D", label="Lead")
    axes.axhline(line, **style.DASHED)
    axes.set(ylim=(-0.03 * peak, 1.07 * peak), ylabel=style.NEG_LOG10_P)
    axes.locator_params(axis="y", nbins=5)
    axes.legend(title="r²", loc="upper left", bbox_to_anchor=(1, 1), handlelength=0.6, reverse=True)


def genes_in(
    genes: pd.DataFrame | None, chromosome: str, span: tuple[float, float]
) -> pd.DataFrame | None:
    if genes is None:
        return None
    overlap = (genes["end"] >= span[0]) & (genes["start"] <= span[1])
    return genes[overlap & (genes["chromosome"] == chromosome)]


def pack_genes(genes: pd.DataFrame, span: tuple[float, float]) -> list[tuple[int, tuple]]:
    """Give each gene the first row with room for it and its name, those near the middle first."""
    low, high = span
    per_letter = (high - low) * 0.0125
    rows: list[list[tuple[float, float]]] = [[] for _ in range(_MAX_GENE_ROWS)]
    middle = (low + high) / 2
    away = np.maximum(genes["start"] - middle, middle - genes["end"]).to_numpy()
    placed = []
    for gene in genes.iloc[np.argsort(away, kind="stable")].to_dict("records"):
        name = style.shorten(gene["name"], 18)
        name = {"+": f"{name}→", "-": f"←{name}"}.get(gene["strand"], name)
        start, end, half = (
            max(gene["start"], low),
            min(gene["end"], high),
            len(name) * per_letter / 2,
        )
        centre = float(np.clip((start + end) / 2, low + half, high - half))
        left, right = min(start, centre - half) - per_letter, max(end, centre + half)
        for i, row in enumerate(rows):
            if all(right < a or left > b for a, b in row):
                row.append((left, right))
                placed.append((i, (start, end, centre, name)))
                break
    return placed


def track_height(placed: list[tuple[int, tuple]]) -> float:
    return _GENE_ROW * (1 + max(row for row, _ in placed)) + 0.1 if placed else 0


def draw_genes(axes: Panel, placed: list[tuple[int, tuple]], left_out: int) -> None:
    for row, (start, end, centre, name) in placed:
        axes.plot([start, end], [row, row], color=style.BLUE, linewidth=2, solid_capstyle="butt")
        axes.text(centre, row - 0.13, name, ha="center", va="bottom", size=5.5, style="italic")
    axes.set(ylim=(max(row for row, _ in placed) + 0.45, -1.05), yticks=[])
    axes.yaxis.has_line = False
    if left_out:
        more = f"+{left_out} more\ngenes"
        style.write_in(axes, 1.02, 0.1, more, size=6, color=style.GREY)
