"""The run's summary tables: their columns and captions, and their rows from all jobs."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from traitwise.findings import Findings
from traitwise.io.results import p_value_text
from traitwise.report.cells import GAINS
from traitwise.report.page import Table

_SCAN = "analysis trait test"
_P = "p_value neg_log_10_p_value"


class _Kind(NamedTuple):
    title: str
    columns: str
    caption: str
    if_empty: str = "None."


KINDS = {
    "scans": _Kind(
        "What was found",
        f"{_SCAN} n variants lambda_gc level significant leads loci {_P} n_cases n_controls",
        "Significant variants have p at or below the level. Clumping reduces them to leads, and "
        "clumps that overlap or share an LD block are one locus. p is the smallest of the scan.",
    ),
    "loci": _Kind(
        "Loci",
        f"analysis trait chromosome base_pair_location marker_id nearest_gene {_P} found_by known "
        "test effect_allele other_allele effect_allele_frequency beta standard_error n start end "
        "gene_distance nearest_known known_distance odds_ratio ci_lower ci_upper",
        "Each locus's top lead, from the main test if that finds it. Effects are per effect allele "
        "(EA): beta is in standard deviations where the trait is transformed, and the log odds "
        "ratio for a binary trait. Click a heading to sort.",
        "No variant reaches the significance level.",
    ),
    "gains": _Kind(
        "What each method added",
        "comparison new base efficiency_gain discovery_gain loci_only_new loci_in_both "
        "loci_only_base variants_in_either mean_chi2_new mean_chi2_base",
        "Efficiency gain is (mean χ² new − 1) / (mean χ² base − 1) − 1 over the variants "
        "significant in either: about the growth in sample size that it is worth. Discovery gain "
        "is (only new − only base) / either, over loci. Both need hits, and are noisy with few.",
    ),
    "overlaps": _Kind(
        "Overlaps", "comparison found_by_exactly variants loci", "The counts of the diagrams."
    ),
    "null": _Kind(
        "Type I error and FDR, by permutation",
        f"{_SCAN} level replicates null_tests discoveries null_discoveries type_i_error "
        "error_over_level empirical_fdr familywise_threshold",
        "Null discoveries are per replicate, with genotypes permuted against traits and "
        "covariates. A calibrated test has an error over level near 1 wherever they are many. "
        "The FDR is null discoveries over discoveries. On X, people are permuted within sex, "
        "unless the analysis is as_published. "
        "Permuting also breaks the ties of genotypes to ancestry and family, so this table can't "
        "see confounding, relatedness, or a spread that differs by ancestry: a clean null here "
        "does not show that the real scan is free of those.",
    ),
    "ldsc": _Kind(
        "LD score regression",
        f"{_SCAN} variants outliers mean_chi2 intercept intercept_se h2 h2_se note",
        "An intercept near 1 means that inflation is polygenic; confounding raises it. h² is the "
        "variance that the common variants tag, on the tested scale, without the outliers "
        "(χ² above 80 and above n / 1000). Below 200,000 variants both are rough.",
    ),
    "known_loci": _Kind(
        "Enrichment for known loci",
        f"{_SCAN} known_variants found_known found_other missed_known missed_other odds_ratio {_P}",
        "Windows of the genome, by whether they hold a locus of this scan (found or missed) and "
        "whether their top variant is near a known one. p is Fisher's exact test, one-sided.",
    ),
}


def summary_table(name: str, findings: Iterable[Findings], labelled: bool = False) -> pd.DataFrame:
    """Every column, always, so that the TSV's shape doesn't depend on the config."""
    rows = [row for found in findings for row in found.data.get("rows", {}).get(name, [])]
    rows = [row | row.get("shown", {}) for row in rows] if labelled else rows
    frame = pd.DataFrame(rows).reindex(columns=KINDS[name].columns.split())
    if "p_value" in frame and len(frame):
        frame["p_value"] = p_value_text(
            frame["neg_log_10_p_value"].to_numpy(np.float64)
        ).to_pylist()
    return frame


def shown(
    name: str, findings: Iterable[Findings], folder: Path, without: Iterable[str] = ()
) -> Table:
    """A table for the page, without the columns that have nothing to say."""
    kind, frame = KINDS[name], summary_table(name, findings, labelled=True)
    blank = [column for column in frame if (frame[column].isna() | (frame[column] == "")).all()]
    frame = frame.drop(columns=[*without, *set(blank) - set(GAINS)], errors="ignore")
    if name == "loci" and len(frame):
        frame = frame.sort_values("neg_log_10_p_value", ascending=False, kind="stable")
        if "nearest_known" in frame:
            frame["nearest_known"] = frame["nearest_known"].where(frame["known"] == "known")
        if "odds_ratio" in frame and frame["odds_ratio"].notna().all():
            frame = frame.drop(columns=["beta", "standard_error"])
        frame = frame.drop(columns=["n", "start", "end", "known_distance"], errors="ignore")
    if name == "ldsc" and "intercept" not in frame:
        reasons = "; ".join(dict.fromkeys(frame["note"]))
        return Table(kind.title, frame[:0], folder, if_empty=f"Not estimated: {reasons}.")
    return Table(kind.title, frame, folder / f"{name}.tsv", kind.caption, kind.if_empty)
