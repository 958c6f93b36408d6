"""What an `int` analysis would have lost by adjusting only the trait for the covariates."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from traitwise.findings import Exhibit, Findings
from traitwise.io.clumps import place_label, read_clumps
from traitwise.io.output import write_tsv
from traitwise.io.results import VARIANT_COLUMNS, read_results
from traitwise.stats.atr import shortcut_neg_log10_p

CITATION = (
    "Yajnik P, Boehnke M (2020). Power loss due to testing association between covariate adjusted "
    "traits and genetic variants. Genetic Epidemiology 44:579-588."
)
_BINS = 200
_EDGES = np.linspace(0, 1, _BINS + 1)
_LOG_P, _ATR_LOG_P = "neg_log_10_p_value", "atr_neg_log_10_p_value"


def diagnose(
    *,
    tables: list[Path],
    clumps: list[Path],
    traits: list[str],
    test: str,
    level: float,
    pdf: bool,
    lost_loci: Path,
    figure: Path,
    findings: Path,
) -> None:
    """`tables` and `clumps` are those of `test`, one for each of `traits`."""
    from traitwise.report.atr_figures import diagnostics_figure
    from traitwise.report.style import save_figure

    threshold = -np.log10(max(level, 1e-300))
    found, counts = Findings(citations=[CITATION]), {}
    leads: list[dict[str, Any]] = []
    for trait, table_path, clump_path in zip(traits, tables, clumps, strict=True):
        r_squared = read_results(table_path, ["covariate_r2"])["covariate_r2"].to_numpy(float)
        r_squared = r_squared[~np.isnan(r_squared)]
        counts[trait] = np.histogram(r_squared, _BINS, (0, 1))[0]
        if own := read_clumps(clump_path):
            # The shortcut only weakens results, so variants far from significant don't matter.
            least = 0.99 * min(2, *(locus[_LOG_P] for locus in own))
            wanted = [*VARIANT_COLUMNS, _LOG_P, "covariate_r2"]
            own = shortcut_loci(read_results(table_path, wanted, at_least=least), own)
        leads += [lead | {"trait": trait, "test": test} for lead in own]
        found.facts[f"R² of variants with the covariates, {trait}"] = _spread(r_squared)
        found.facts[f"Loci that adjusted-trait regression would lose, {trait} ({test})"] = (
            f"{sum(lead[_ATR_LOG_P] < threshold for lead in own):,} of {len(own):,}"
        )
    columns = ["trait", "test", *VARIANT_COLUMNS, "covariate_r2", _LOG_P, _ATR_LOG_P]
    loci = pd.DataFrame(leads, columns=columns)
    loci["lost"] = loci[_ATR_LOG_P] < threshold
    write_tsv(loci.loc[loci["lost"], columns], lost_loci)
    save_figure(diagnostics_figure(_EDGES, counts, loci, threshold), figure, pdf)

    caption = (
        "Adjusted-trait regression (ATR) removes the covariates from the trait but not from the "
        "variant, which shrinks each chi-square by 1 − R². No result here uses that shortcut."
    )
    found.figures.append(Exhibit("The cost of adjusted-trait regression", figure, caption))
    if loci["lost"].any():
        caption = "No variant of these loci would stay significant."
        found.tables.append(Exhibit("Loci that the shortcut would lose", lost_loci, caption))
    found.methods = (
        "The loss from adjusting only the trait for covariates was derived from each variant's R² "
        "with the covariates (Yajnik and Boehnke 2020)."
    )
    found.write(findings)


def shortcut_loci(hits: pd.DataFrame, clumps: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Each clump's lead, with the best -log10 p that the shortcut gives any of its variants."""
    columns = {str(name): column.to_numpy() for name, column in hits.items()}
    shortcut = shortcut_neg_log10_p(columns[_LOG_P], columns["covariate_r2"].astype(float))
    chromosome, position, effect, other, ids = (columns[name] for name in VARIANT_COLUMNS)
    leads = []
    for locus in clumps:
        rows = np.flatnonzero((position >= locus["start"]) & (position <= locus["end"]))
        rows = rows[chromosome[rows] == locus["chromosome"]]
        is_lead = position[rows] == locus["base_pair_location"]
        is_lead &= (effect[rows] == locus["effect_allele"]) & (other[rows] == locus["other_allele"])
        members = set(locus["members"].split(",")) if isinstance(locus["members"], str) else set()
        is_member = np.array(
            [not members.isdisjoint((ids[row], place_label(columns, row))) for row in rows]
        )
        lead = {name: values[rows[is_lead][0]] for name, values in columns.items()}
        leads.append(lead | {_ATR_LOG_P: shortcut[rows[is_lead | is_member]].max()})
    return leads


def _spread(r_squared: np.ndarray) -> str:
    if not r_squared.size:
        return "no variant was tested"
    return (
        f"median {np.median(r_squared):.2g}, largest {r_squared.max():.2g}; "
        f"{np.mean(r_squared > 0.05):.1%} above 0.05 and {np.mean(r_squared > 0.1):.1%} above 0.1"
    )
