"""What the downstream steps share: the analysed people, top variants, tables and findings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from traitwise import limits
from traitwise.config.design import DesignSources
from traitwise.config.downstream import AmongHits, Downstream
from traitwise.errors import InputError
from traitwise.findings import Exhibit, Findings
from traitwise.io.bgzf import write_table
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import write_tsv
from traitwise.io.results import p_value_text, read_results
from traitwise.io.table_text import as_text
from traitwise.stats.downstream.selection import thin
from traitwise.stats.downstream.terms import BaseModel
from traitwise.stats.guards.record import Guards
from traitwise.stats.rank_normal import inverse_normal
from traitwise.steps.design import Design, load_design
from traitwise.steps.guards import describe_guards
from traitwise.steps.variant_qc import kept_variants

_TOP_ROWS = 20


@dataclass(frozen=True)
class Analysed:
    """The retained people who have a trait and every covariate."""

    design: Design
    mask: np.ndarray
    trait: np.ndarray
    found: Findings

    @property
    def covariates(self) -> np.ndarray:
        return self.design.covariates[self.mask]

    @property
    def samples(self) -> pd.DataFrame:
        return self.design.samples[self.mask]


def load_analysed(
    settings: Downstream, sources: DesignSources, name: str, design: Design | None = None
) -> Analysed:
    design = design or load_design(sources, [name])
    mask = ~np.isnan(design.traits[name])
    trait, found = design.traits[name][mask], design.findings()
    if trait.size <= design.covariates.shape[1] + 4 or np.ptp(trait) == 0:
        raise InputError(
            f"Trait {name!r} has {trait.size:,} usable values, which are too few for its "
            "covariates or all alike. Check the trait, or use fewer covariates."
        )
    transformed = inverse_normal(trait) if settings.transform == "int" else trait
    return Analysed(design, mask, transformed, found)


def describe_terms(
    found: Findings, base: BaseModel, settings: Downstream, name: str, more: Guards | None = None
) -> None:
    """The guards that acted, and what no guard can settle: the choice of the trait's scale."""
    describe_guards(found, [*(more or []), *base.guards(name)], settings.as_published)
    skewness = base.guard.tail.shape.skewness if base.guard else 0
    if abs(skewness) > 1 and settings.transform == "none":
        found.warnings.append(
            f"{name} is skewed (skewness {skewness:.1f}). Effects that multiply then look like "
            "interaction or curvature. See whether those remain with `transform: int`."
        )


def scan_hits(table: Path, variants: Path, max_p: float) -> pd.Series:
    """-log10 p of the table's variants that reach `max_p`, strongest first, by genotype row."""
    results = read_results(table, ["base_pair_location", "neg_log_10_p_value"])
    kept = kept_variants(variants, ["base_pair_location"])
    if not np.array_equal(results["base_pair_location"], kept["base_pair_location"]):
        raise InputError(
            f"{table}: doesn't list the variants that passed QC. Run again with --forceall."
        )
    return strongest(results["neg_log_10_p_value"].set_axis(kept.index), max_p)


def strongest(neg_log10_p: pd.Series, max_p: float) -> pd.Series:
    return neg_log10_p[neg_log10_p >= -np.log10(max_p)].sort_values(ascending=False, kind="stable")


def load_thinned(
    genotypes: Genotypes,
    hits: pd.Series,
    people: Analysed,
    settings: AmongHits,
    mem_mb: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows kept of `hits`, in genome order, and their dosages [variants, people]."""
    samples, rows = people.samples.index.to_numpy(), hits.index.to_numpy()
    most = max(min(settings.max_variants, rows.size), 1)
    limits.require_memory(
        8 * most * samples.size, mem_mb, "Holding the top variants", "Or lower max_variants."
    )
    blocks = (genotypes.read(part, samples) for part in genotypes.block_rows(rows, samples.size))
    kept, dosages, examined = thin(blocks, samples.size, settings.max_correlation, most)
    if examined < rows.size:
        people.found.warnings.append(
            f"Only the strongest {kept.size:,} distinct variants are used; "
            f"{rows.size - examined:,} weaker ones also reach max_p (max_variants)."
        )
    order = np.argsort(rows[kept])
    return rows[kept][order], dosages[order]


def write_tests(
    table: pd.DataFrame,
    path: Path,
    top: Path,
    found: Findings,
    title: str,
    leads: np.ndarray | None = None,
) -> None:
    """Write every test with its p-value as text, and the strongest (of `leads`) for the report."""
    log_p = table["neg_log_10_p_value"].to_numpy(np.float64)
    shown = table.assign(neg_log_10_p_value=as_text(log_p, 10).to_pandas())
    shown.insert(
        table.columns.get_loc("neg_log_10_p_value"), "p_value", p_value_text(log_p).to_pandas()
    )
    shown["significant"] = np.where(table["significant"], "true", "false")
    shown["note"] = table["note"].where(table["note"] != "")
    if path.suffix == ".gz":
        write_table([dict(shown.items())], path)
    else:
        write_tsv(shown, path)
    ranked = np.argsort(-log_p, kind="stable") if leads is None else leads
    best = ranked[~np.isnan(log_p[ranked])][:_TOP_ROWS]
    brief = shown.iloc[best].filter(regex=r"^(?!note|neg_log|\w+_allele_)")
    write_tsv(brief, top)
    if best.size:
        which = "results" if leads is None else "pair of each pair of loci"
        found.tables.append(Exhibit(title, top, f"The strongest {which}; {path.name} has all."))


def count_tests(table: pd.DataFrame) -> str:
    tested, notes = table["note"] == "", table["note"].value_counts()
    skipped = "".join(f"; {n:,} not tested ({x.replace('_', ' ')})" for x, n in notes.items() if x)
    return f"{table['significant'].sum():,} of {tested.sum():,} significant (Bonferroni){skipped}"


def model_phrase(settings: Downstream) -> str:
    return "the rank-normalised trait" if settings.transform == "int" else "the trait"
