"""Choose an imputation's variants, omics columns and batches."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.design import DesignSources
from traitwise.config.ls_impute import LsImputeAnalysis
from traitwise.errors import InputError
from traitwise.findings import Exhibit, Findings
from traitwise.io.bgzf import write_table
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import atomic, save_state, write_tsv
from traitwise.io.results import VARIANT_COLUMNS, ssf_columns
from traitwise.seeds import generator
from traitwise.stats.clump import threshold
from traitwise.stats.ls_impute import sampling
from traitwise.stats.ls_impute.batches import Recipe, choose_batch_size
from traitwise.stats.ls_impute.impute import Effects, require_more_columns
from traitwise.steps.cohort import retained_samples
from traitwise.steps.ls_impute.batch import BatchSolver, Imputation, Problem
from traitwise.steps.ls_impute.source import SourceEffects, cohort_source, published_source
from traitwise.steps.pruning import prune_rows
from traitwise.steps.variant_qc import kept_variants


def choose(
    *,
    settings: LsImputeAnalysis,
    sources: DesignSources,
    index: Path,
    variants: Path,
    missing: str,
    seed: int,
    imputation: Path,
    omics: Path,
    source_effects: Path,
    used: Path,
    findings: Path,
    threads: int = 1,
    mem_mb: float | None = None,
) -> None:
    genotypes, samples = Genotypes(index), retained_samples(sources.samples)
    kept = kept_variants(variants, [*VARIANT_COLUMNS, "effect_allele_frequency"])
    if settings.evaluate:
        rows = kept.index.to_numpy()
        source = cohort_source(
            settings, sources, genotypes, rows, missing=missing, seed=seed, threads=threads
        )
    else:
        source = published_source(settings, kept, samples)
    found, people = source.findings, np.flatnonzero(source.to_impute)
    positions = samples.index.to_numpy()

    candidates = _usable(source.variants, settings, "variants", found)
    if settings.prune:
        rows, window = np.sort(candidates.index), dict(settings.prune)
        unlinked = prune_rows(genotypes, rows, positions, threads=threads, **window)
        candidates = candidates[candidates.index.isin(unlinked)]
        found.facts["Variants after pruning"] = f"{len(candidates):,}"
    chosen = _draw(candidates, settings, seed, found)
    columns = _omics_columns(source, settings, found)
    _require_enough(settings, len(source.variants), len(chosen), len(columns), len(people))

    problem = _problem(pd.concat([chosen, columns]), chosen.index.to_numpy(), positions, settings)
    values = source.omics_values[columns.index].to_numpy(np.float64)
    trials, used_omics = used.with_name("batch_sizes.tsv"), used.with_name("used_omics.tsv")
    for optional in (trials, used_omics):  # an earlier config may have left them
        optional.unlink(missing_ok=True)
    size = settings.batch_size
    if size == "auto":
        solver = BatchSolver(problem, genotypes, values, threads, mem_mb)
        size = _best_size(solver, people, seed, trials, found)
    batch = np.full(len(samples), -1)
    batch[people] = sampling.draw_batches(
        len(people), size, generator(seed, "ls_impute", "batches")
    )

    save_state(Imputation(problem, batch, source.in_source), imputation)
    save_state(source.variants.drop(columns="intercept"), source_effects)
    with atomic(omics) as partial, partial.open("wb") as handle:
        np.save(handle, values)
    table = kept.loc[chosen.index, list(VARIANT_COLUMNS)].join(chosen.drop(columns="intercept"))
    write_table([ssf_columns({str(name): column for name, column in table.items()})], used)
    if settings.omics:
        table = columns[["beta", "standard_error", "neg_log_10_p_value"]]
        write_tsv(table.reset_index(names="name"), used_omics)
    found.write(findings)


def _usable(
    effects: pd.DataFrame, settings: LsImputeAnalysis, what: str, found: Findings
) -> pd.DataFrame:
    complete = effects["beta"].notna()
    if settings.needs_errors:
        complete &= effects["standard_error"] > 0
    if settings.intercepts:
        complete &= effects["intercept"].notna()
    if not complete.all():
        found.facts[f"Dropped: {what} that lack a needed statistic"] = f"{np.sum(~complete):,}"
    return effects[complete]


def _significant(effects: pd.DataFrame, max_p: float) -> np.ndarray:
    return (effects["neg_log_10_p_value"].fillna(0) >= threshold(max_p)).to_numpy()


def _draw(
    candidates: pd.DataFrame, settings: LsImputeAnalysis, seed: int, found: Findings
) -> pd.DataFrame:
    eligible = _significant(candidates, settings.max_p)
    random = generator(seed, "ls_impute", "variants")
    drawn = sampling.draw_variants(eligible, settings.variants, settings.top_up, random)
    extra = int(np.sum(~eligible[drawn]))
    found.facts[f"Variants with p ≤ {settings.max_p:g}"] = f"{eligible.sum():,}"
    found.facts["Variants used"] = f"{len(drawn):,}" + (f", {extra:,} as a top-up" if extra else "")
    if len(drawn) < settings.variants:
        found.warnings.append(
            f"Only {len(drawn):,} variants are available, fewer than the {settings.variants:,} of "
            "`variants`; all are used."
        )
    return candidates.iloc[drawn]


def _omics_columns(
    source: SourceEffects, settings: LsImputeAnalysis, found: Findings
) -> pd.DataFrame:
    if settings.omics is None:
        return source.omics
    usable = _usable(source.omics, settings, "omics columns", found)
    columns = usable[_significant(usable, settings.max_p)]
    found.facts["Omics columns used"] = f"{len(columns):,} of {len(source.omics):,} that vary"
    unmeasured = source.omics_values.loc[source.to_impute, columns.index].isna().all(axis=1).sum()
    if columns.empty:
        found.warnings.append("No omics column passes `max_p`, so only variants are used.")
    elif unmeasured:
        found.warnings.append(
            f"{unmeasured:,} people have no omics value. They take each column's mean, so their "
            "imputed trait rests on genotypes alone; `qc` can keep only the measured people."
        )
    return columns


def _require_enough(
    settings: LsImputeAnalysis, matched: int, chosen: int, n_omics: int, n_people: int
) -> None:
    size = 0 if settings.batch_size == "auto" else min(settings.batch_size, n_people)
    if settings.sumstats and matched + n_omics <= max(size, sampling.MIN_VARIANTS):
        raise InputError(
            f"{settings.sumstats.path}: too few variants match the genotypes that passed QC "
            f"({matched:,}), and LS-imputation needs more variants than people in a batch. Check "
            "the genome build and the IDs (sumstats.match_by), or lower `batch_size`."
        )
    if chosen < sampling.MIN_VARIANTS:
        raise InputError(
            f"Too few variants for LS-imputation: {chosen} of {matched:,} are left at "
            f"p ≤ {settings.max_p:g}. Raise `max_p` or `variants`, or set `top_up: true`."
        )
    require_more_columns(size, chosen + n_omics, f"variants, of {matched:,} with a source effect")


def _problem(
    columns: pd.DataFrame, rows: np.ndarray, positions: np.ndarray, settings: LsImputeAnalysis
) -> Problem:
    beta, error, sizes = columns[["beta", "standard_error", "n"]].to_numpy(np.float64).T
    intercept = columns["intercept"].to_numpy(np.float64) if settings.intercepts else None
    effects = Effects(beta, error, intercept)
    recipe = Recipe(
        effects, sizes[: len(rows)], settings.weights, settings.standardised, settings.ridge
    )
    return Problem(recipe, rows, positions)


def _best_size(
    solver: BatchSolver, people: np.ndarray, seed: int, table: Path, found: Findings
) -> int:
    best, trials = choose_batch_size(
        lambda members: solver.impute(members)[1],
        people,
        len(solver.problem.rows),
        generator(seed, "ls_impute", "trial"),
    )
    write_tsv(trials, table)
    caption = "Against the source, a slope and a ratio of 1 are ideal; the nearest size is chosen."
    found.tables.append(Exhibit("Batch sizes tried", table, caption))
    return best
