"""The loci of many traits in one figure."""

import numpy as np
import pandas as pd

from traitwise.report import style
from traitwise.report.axes import GenomeAxis
from traitwise.report.raster import text_width
from traitwise.report.ruler import TICK_SIZE
from traitwise.report.sketch import Sketch

_NAMED_TRAITS, _NAMED_LOCI = 50, 5
# From which -log10 p each colour is used. They darken, so that the order survives greyscale.
_STRENGTHS = {0: "#8CC4E8", 15: style.BLUE, 50: "#440154"}
_LABELS = ("p > 1e-15", "p ≤ 1e-15", "p ≤ 1e-50")


def trait_map(leads: pd.DataFrame, shared: pd.DataFrame, genome: GenomeAxis, traits: int) -> Sketch:
    """A row per trait that has any of `leads`, under the number of traits at each `shared` locus.

    `leads` are sorted by p-value and `shared` by that number. Rows go by each trait's top lead.
    """
    x = genome.locate(leads["chromosome"], leads["base_pair_location"])[0]
    order = leads.assign(x=x).drop_duplicates("trait").sort_values("x", kind="stable")["trait"]
    y = pd.Index(order).get_indexer(leads["trait"])
    height, named = float(np.clip(0.12 * len(order), 1.2, 6)), len(order) <= _NAMED_TRAITS
    labels = [style.shorten(trait, 22) for trait in order] if named else []
    left = max([0.7, *(0.2 + text_width(label, TICK_SIZE) / 72 for label in labels)])
    figure, width = Sketch(style.FULL_WIDTH, height + 1.75), style.FULL_WIDTH - left - 0.12
    above, axes = (
        figure.add_panel(left, height + 0.55, width, 0.9),
        figure.add_panel(left, 0.45, width, height),
    )
    genome.apply(axes)
    strength = np.digitize(leads["neg_log_10_p_value"].to_numpy(float), list(_STRENGTHS)) - 1
    for level, (colour, label) in enumerate(zip(_STRENGTHS.values(), _LABELS, strict=True)):
        chosen = strength == level
        style.dots(axes, x[chosen], y[chosen], colour, 4 if named else 2.2)
        style.dots(above, [], [], colour, 4, label=label)
    axes.set_yticks(list(range(len(labels))), labels)
    margin = 0.7 + 0.01 * len(order)
    axes.set(ylim=(len(order) - 1 + margin, -margin), ylabel="" if named else "Traits")
    for row in range(len(labels)):
        axes.axhline(row, color=style.PALE, linewidth=0.3, zorder=0)
    if leads.empty:
        style.say_empty(axes, "No trait has a locus")
    place = genome.locate(shared["chromosome"], shared["base_pair_location"])[0]
    counts = shared["n_traits"].to_numpy(int)
    room = 0.1 * np.ptp(axes.get_xlim())
    heights = np.outer(counts, [0, 1, np.nan]).ravel()  # NaN lifts the pen between loci
    above.plot(np.repeat(place, 3), heights, linewidth=0.7, solid_capstyle="butt")
    taken: list[float] = []
    for top in np.flatnonzero(counts > 1):
        if len(taken) < _NAMED_LOCI and all(abs(place[top] - other) > room for other in taken):
            taken.append(place[top])
            name = style.shorten(shared["name"].iloc[top], 18)
            above.text(place[top], counts[top], name, ha="center", va="bottom", size=6)
    above.set(ylabel="Traits at\nthe locus", ylim=(0, 1.25 * counts.max(initial=1)))
    above.set(xlim=axes.get_xlim(), xticks=[])
    above.locator_params("y", nbins=3, integer=True)
    above.set_title(f"{len(order):,} of {traits:,} traits have a locus")
    above.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0, handlelength=1)
    return figure
