"""Mapped genes as a table of pairs, under tensorQTL's column names.

Plain `slope`, `slope_se` and `pval_nominal` belong to the main test. With a surrogate tissue that
is SPRAY, the marginal test's columns end in `_marginal`, and a gene without a usable surrogate
has the marginal test in both.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from traitwise.stats.eqtl.mapping import ESTIMATES, Columns, MappedGene

MARGINAL = "_marginal"
LOG_P = "neg_log_10_p_value"
PAIR_NOTES = ("", "no_variation", "below_min_maf", "spray_not_fitted")
COUNTS = ("af", "ma_samples", "ma_count")


def pair_table(
    mapped: Sequence[MappedGene], genes: pd.DataFrame, variants: pd.DataFrame, joint: bool
) -> pd.DataFrame:
    """One row per cis pair. `genes` is in the order of `mapped`; `variants` has their numbers."""
    parts = [_main_and_marginal(gene.pairs, joint) for gene in mapped if gene.pairs]
    parts = parts or [_main_and_marginal(_no_pairs(), joint)]
    pairs = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    sizes = [len(gene.pairs.get("variant", ())) for gene in mapped]
    gene = np.repeat(np.arange(len(mapped)), sizes)
    site = variants.index.get_indexer(pd.Index(pairs["variant"]))
    position = variants["base_pair_location"].to_numpy(np.int64)[site]
    columns = {
        "phenotype_id": genes["gene_id"].array.take(gene),
        "variant_id": variant_ids(variants).array.take(site),
        "chromosome": variants["chromosome"].astype(str).array.take(site),
        "base_pair_location": position,
        **{
            name: variants[name].astype(str).array.take(site)
            for name in ("effect_allele", "other_allele")
        },
        "start_distance": position - genes["start"].to_numpy(np.int64)[gene],
        "end_distance": position - genes["end"].to_numpy(np.int64)[gene],
        **{name: pairs[name] for name in COUNTS},
    }
    for suffix in ("", MARGINAL) if joint else ("",):
        columns[f"pval_nominal{suffix}"] = 10.0 ** -pairs[LOG_P + suffix]
        columns |= {name + suffix: pairs[name + suffix] for name in ESTIMATES}
    columns["note"] = pd.array(PAIR_NOTES, dtype=str).take(pairs["note"])
    return pd.DataFrame(columns, copy=False)


def variant_ids(variants: pd.DataFrame) -> pd.Series:
    """The genotype file's IDs, or chromosome:position:REF:ALT where it has none."""
    ids = variants["marker_id"].astype(str)
    unnamed = variants[ids.isna() | ids.isin([".", ""])]
    parts = [
        unnamed[name].astype(str)
        for name in ("base_pair_location", "other_allele", "effect_allele")
    ]
    ids[unnamed.index] = unnamed["chromosome"].astype(str).str.cat(parts, sep=":")
    return ids


def _main_and_marginal(pairs: Columns, joint: bool) -> Columns:
    columns = {name: pairs[name] for name in ("variant", "note", *COUNTS)}
    for name in ESTIMATES:
        columns[name] = pairs.get(f"spray_{name}", pairs[name])
        if joint:
            columns[name + MARGINAL] = pairs[name]
    return columns


def _no_pairs() -> Columns:
    whole = dict.fromkeys(("variant", "note", "ma_samples", "ma_count"), np.zeros(0, np.int32))
    return whole | dict.fromkeys(("af", *ESTIMATES), np.zeros(0))
