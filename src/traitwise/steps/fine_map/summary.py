"""A fine-mapping's part of the report: its signals, and its strongest loci."""

from pathlib import Path

import pandas as pd

from traitwise.config.fine_map import FineMapAnalysis
from traitwise.findings import Exhibit, Findings
from traitwise.io.fine_mapping import FineMappingFolder
from traitwise.io.output import write_tsv
from traitwise.report.locus_figures import locus_plot
from traitwise.steps.report.notebook import Notebook
from traitwise.steps.report.references import References

CITATION = (
    "Wang G, Sarkar A, Carbonetto P, Stephens M (2020). A simple new approach to variable "
    "selection in regression, with application to genetic fine mapping. Journal of the Royal "
    "Statistical Society B 82:1273-1300."
)
MOST_FIGURES = 12
_SHOWN = [
    *("trait", "credible_set", "chromosome", "base_pair_location", "marker_id", "effect_allele"),
    *("pip", "size", "purity", "neg_log_10_p_value", "conditional_beta", "conditional_p_value"),
    "note",
]
_WARNINGS = {
    "too_large": "had more than {0.max_variants:,} variants, and were not fine-mapped. Raise "
    "max_variants, or lower window_kb",
    "not_converged": "did not converge, so their sets are doubtful",
}


def summarise(
    *,
    settings: FineMapAnalysis,
    manifest: Path,
    traits: list[str],
    plots: int,
    pdf: bool,
    figures: Path,
    signals: Path,
    findings: Path,
    references: Path | None = None,
) -> None:
    folder, notebook = FineMappingFolder.read(manifest.parent), Notebook(figures, pdf)
    sets = folder.sets.sort_values("log_bayes_factor", ascending=False, kind="stable")
    found = _describe(settings, pd.concat(map(folder.loci, traits)), sets, folder.of_genes)
    by_locus = sets.groupby(["trait", "locus"], sort=False)
    shown = sets.iloc[by_locus.ngroup().argsort(kind="stable")][_SHOWN]
    write_tsv(shown.rename(columns={"trait": "gene"} if folder.of_genes else {}), signals)
    caption = (
        "A row per credible set, with its lead. PIP is the lead's probability of being causal, and "
        "purity the least |r| in the set. p is the scan's. The conditional effect and p allow for "
        "the other leads of the locus. At a refined locus SuSiE was overconfident, and the sets "
        "are those of the sampled posterior."
    )
    found.tables += [Exhibit("Signals", signals, caption)] if len(sets) else []

    genes = References.load(references).genes
    drawn = by_locus.head(1).groupby("table").head(plots * (2 if folder.of_genes else 1))
    for rank, (_, signal) in enumerate(drawn[:MOST_FIGURES].iterrows(), 1):
        title = f"{signal['trait']} · {lead_name(signal)}"
        figure = locus_plot([(title, folder.variants(signal))], genes=genes)
        caption = "Colours are credible sets. PIP is a variant's probability of being causal."
        notebook.show(figure, f"locus{rank}", f"{signal['trait']} at {lead_name(signal)}", caption)
    found.figures = notebook.findings.figures
    found.write(findings)


def lead_name(signal: pd.Series) -> str:
    place = f"{signal['chromosome']}:{signal['base_pair_location']}"
    return place if signal["marker_id"] == "." else str(signal["marker_id"])


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _describe(
    settings: FineMapAnalysis, loci: pd.DataFrame, sets: pd.DataFrame, of_genes: bool
) -> Findings:
    unit = ("eGene", "eGenes") if of_genes else ("locus", "loci")
    found, notes = Findings(citations=[CITATION]), loci["note"].value_counts()
    found.facts = {
        "Scan": settings.scan,
        "eGenes" if of_genes else "Loci": f"{len(loci):,}",
        "With several signals": f"{(loci['n_sets'] > 1).sum():,}",
        **{str(note).replace("_", " ").capitalize(): f"{n:,}" for note, n in notes.items()},
        "Credible sets": f"{len(sets):,}",
    }
    if len(sets):
        found.facts["Median size of a set"] = f"{sets['size'].median():g}"
    found.data["headline"] = (
        f"{counted(len(sets), 'signal')} at {counted(len(loci), *unit)}; "
        f"{(sets['size'] == 1).sum():,} narrowed to one variant"
        if len(loci)
        else f"The scan has no {unit[0]} to fine-map"
    )
    for note in sorted(_WARNINGS.keys() & set(notes.index)):
        found.warnings.append(
            f"{notes[note]:,} of the {unit[1]} {_WARNINGS[note].format(settings)}."
        )
    if full := int((loci["n_sets"] >= settings.max_signals).sum()):
        found.warnings.append(
            f"{full:,} of the {unit[1]} reached max_signals ({settings.max_signals}), and may have "
            "more. Raise it."
        )
    where = (
        "Each eGene's cis window was"
        if of_genes
        else f"Clumps were extended to {settings.window_kb:,g} kb around their leads, merged where "
        "they overlapped, and"
    )
    checked = (
        " Each set was checked by Gibbs sampling of the joint posterior of the causal variants. "
        "Where one was overconfident, the locus's sets and inclusion probabilities were taken from "
        "that posterior, and the limit on |r| applied to each set's likeliest members."
    )
    found.methods = (
        f"{where} fine-mapped with SuSiE (Wang et al. 2020), using up to {settings.max_signals} "
        f"effects and the LD of the people and covariates of the scan ({settings.scan}). "
        f"Credible sets had {100 * settings.coverage:g}% coverage and |r| of at least "
        f"{settings.min_purity:g} between members.{checked * settings.refine}"
    )
    return found
