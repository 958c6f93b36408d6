"""Compare an imputed trait's scan with its source's and, in an evaluation, the observed one."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.design import DesignSources
from traitwise.config.ls_impute import IMPUTED, OBSERVED, SCORE, SOURCE, LsImputeAnalysis
from traitwise.findings import Exhibit, Findings
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import load_state, read_tsv, write_tsv
from traitwise.io.results import read_results
from traitwise.report import ls_impute_figures as figures
from traitwise.report.sketch import Sketch
from traitwise.report.venn import overlap_figure
from traitwise.stats.clump import threshold
from traitwise.stats.ls_impute.evaluation import compare_scans, trait_correlations
from traitwise.stats.overlap import exclusive_counts, match_loci
from traitwise.steps.design import load_design
from traitwise.steps.loci import write_clumps
from traitwise.steps.ls_impute.batch import Imputation
from traitwise.steps.ls_impute.prepare import scanned_traits
from traitwise.steps.report.notebook import Notebook
from traitwise.steps.variant_qc import kept_variants

_STATISTICS = ["beta", "standard_error", "neg_log_10_p_value"]


@dataclass(frozen=True)
class _Scan:
    table: pd.DataFrame
    """`_STATISTICS`, with one row per variant that passed QC."""
    clumps: pd.DataFrame


def compare(
    *,
    settings: LsImputeAnalysis,
    sources: DesignSources,
    imputation: Path,
    source_effects: Path,
    imputed: Path,
    index: Path,
    variants: Path,
    pdf: bool,
    folder: Path,
    findings: Path,
) -> None:
    """The scans' tables lie beside `imputed`."""
    planned: Imputation = load_state(imputation)
    rows = kept_variants(variants, []).index
    used, notebook, summaries = rows.isin(planned.problem.rows), Notebook(folder, pdf), []
    found = Findings()
    if settings.evaluate:
        _compare_traits(settings, sources, planned, imputed, notebook, found)
    for test in settings.codings if settings.evaluate else ["additive"]:
        scans = {trait: _read_scan(imputed.parent, trait, test, rows) for trait in settings.scans()}
        if not settings.evaluate:
            effects, path = load_state(source_effects), folder / "source.clumps.tsv"
            scans[SOURCE] = _published_scan(effects, rows, index, planned, settings, path)
        summaries.append(_compare_scans(scans, test, used, settings.clump.max_p, notebook))
    write_tsv(pd.concat(summaries), folder / "agreement.tsv")
    caption = "Correlations over the variants used in the imputation, and over the unused ones."
    found.tables.append(Exhibit("Agreement of the scans", folder / "agreement.tsv", caption))
    found.figures = notebook.findings.figures
    found.write(findings)


def _compare_traits(
    settings: LsImputeAnalysis,
    sources: DesignSources,
    planned: Imputation,
    imputed: Path,
    notebook: Notebook,
    found: Findings,
) -> None:
    design = load_design(sources, settings.trait_names())
    traits = scanned_traits(settings, design, planned, imputed)
    others = {name: traits[name] for name in (IMPUTED, SCORE) if name in traits}
    table = trait_correlations(traits[OBSERVED], others, design.covariates)
    write_tsv(table, notebook.folder / "correlations.tsv")
    for row in table.itertuples():
        found.facts[f"Correlation of observed with {row.trait}"] = (
            f"{row.correlation:.3f}; {row.adjusted_correlation:.3f} after the covariates"
        )
    found.data["headline"] = (
        f"The imputed and the observed trait correlate at {table['correlation'][0]:.2f}"
    )
    figure = figures.trait_scatter(traits[OBSERVED], others, settings.trait_names()[0])
    caption = "In the part of the cohort that was left out of the source GWAS."
    notebook.show(figure, "observed", "Observed against imputed", caption)


def _read_scan(folder: Path, trait: str, test: str, rows: pd.Index) -> _Scan:
    table = read_results(folder / f"{trait}.{test}.tsv.gz", _STATISTICS).set_axis(rows)
    return _Scan(table, read_tsv(folder / f"{trait}.{test}.clumps.tsv"))


def _published_scan(
    effects: pd.DataFrame,
    rows: pd.Index,
    index: Path,
    planned: Imputation,
    settings: LsImputeAnalysis,
    path: Path,
) -> _Scan:
    """The source's matched variants, clumped with the cohort's LD."""
    notable = threshold(max(settings.clump.max_p, settings.clump.member_max_p))
    hits = effects[effects["neg_log_10_p_value"] >= notable].sort_index()
    write_clumps(hits, Genotypes(index), planned.problem.positions, settings.clump, path)
    return _Scan(effects[_STATISTICS].reindex(rows), read_tsv(path))


def _compare_scans(
    scans: dict[str, _Scan], test: str, used: np.ndarray, max_p: float, notebook: Notebook
) -> pd.DataFrame:
    bases = [name for name in (SOURCE, OBSERVED) if name in scans]
    candidates = [name for name in (IMPUTED, SCORE) if name in scans]
    shown = {name: scans[name].table[used] for name in (*candidates, bases[-1])}
    notebook.show(
        figures.scan_scatter(shown, bases[-1], same_units=[IMPUTED]),
        f"{test}.scatter",
        f"Effects, standard errors and p-values ({test})",
        "Over the variants used in the imputation. The line is equality.",
    )
    for name in candidates:
        notebook.show(
            _venn({key: scans[key] for key in (*bases, name)}, max_p),
            f"{name}.{test}.venn",
            f"Significant variants and loci: {name} ({test})",
            f"Variants with p ≤ {max_p:g}, among those that every scan tested. "
            "Clumps whose spans overlap count as one locus.",
        )
    pairs = [(name, base) for name in candidates for base in bases]
    pairs += [(OBSERVED, SOURCE)] * (OBSERVED in scans)
    return pd.DataFrame(
        {"test": test, "trait": name, "against": base, "variants": label}
        | compare_scans(scans[name].table[mask], scans[base].table[mask], threshold(max_p))
        for name, base in pairs
        for label, mask in (("used", used), ("unused", ~used))
        if mask.any()
    )


def _venn(scans: dict[str, _Scan], max_p: float) -> Sketch:
    log_p = np.array([scan.table["neg_log_10_p_value"] for scan in scans.values()])
    significant = (log_p >= threshold(max_p)) & ~np.isnan(log_p).any(axis=0)
    clumps = pd.concat([scan.clumps for scan in scans.values()], ignore_index=True)
    # An empty table has no types of its own, and spoils those of the others.
    clumps = clumps.astype({"start": np.int64, "end": np.int64})
    ends = np.cumsum([len(scan.clumps) for scan in scans.values()])
    loci = np.split(match_loci(clumps) if len(clumps) else np.empty(0, int), ends[:-1])
    panels = {
        "Variants": exclusive_counts([set(np.flatnonzero(hits)) for hits in significant]),
        "Loci": exclusive_counts([set(found) for found in loci]),
    }
    return overlap_figure(list(scans), panels)
