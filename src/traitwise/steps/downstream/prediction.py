"""A random forest on the variants that are strongest in the training samples."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.design import DesignSources
from traitwise.config.downstream import PredictionAnalysis
from traitwise.findings import Exhibit
from traitwise.io.genotypes import Genotypes
from traitwise.io.output import write_tsv
from traitwise.io.results import VARIANT_COLUMNS
from traitwise.kernels.jit import parallel_map
from traitwise.report.downstream_figures import prediction_figure
from traitwise.report.style import save_figure
from traitwise.stats.downstream.forest import Training, hold_out, screening_p
from traitwise.steps.downstream import common


def run(
    *,
    settings: PredictionAnalysis,
    sources: DesignSources,
    trait_name: str,
    seed: int,
    scan: Path,
    index: Path,
    variants: Path,
    table: Path,
    importance: Path,
    figure: Path,
    findings: Path,
    pdf: bool = False,
    threads: int = 1,
    mem_mb: float | None = None,
) -> None:
    people, genotypes = common.load_analysed(settings, sources, trait_name), Genotypes(index)
    # One split of all retained samples, so that every trait holds out the same people.
    held_out = hold_out(people.mask.size, settings.held_out, seed)[people.mask]
    training, found = Training(people.trait, people.covariates, held_out), people.found
    # The scan saw the held-out people, so it only screens; its own top variants would flatter.
    level = screening_p(settings.max_p, settings.held_out)
    screened = common.scan_hits(scan, variants, level)
    strength = _in_training(genotypes, np.sort(screened.index), people, training, threads)
    hits = common.strongest(strength, settings.max_p)
    rows, dosages = common.load_thinned(genotypes, hits, people, settings, mem_mb)
    sites = genotypes.variants(rows, list(VARIANT_COLUMNS))
    sites = sites.assign(training_neg_log_10_p_value=hits.loc[rows].to_numpy(), importance=np.nan)
    scored = people.samples.loc[held_out, ["FID", "IID"]]
    found.facts[f"Split for {trait_name}"] = (
        f"{np.sum(~held_out):,} trained, {len(scored):,} held out"
    )
    found.facts[f"Top variants for {trait_name}"] = f"{hits.size:,}; {rows.size:,} after thinning"
    if rows.size:
        options = {"trees": settings.trees, "min_leaf": settings.min_leaf}
        fit = training.fit(dosages, **options, seed=seed, threads=threads)
        scored = scored.assign(observed=fit.observed, predicted=fit.predicted, linear=fit.linear)
        sites["importance"] = fit.importance
        found.data["headline"] = (
            f"{trait_name} is predicted with held-out r = {fit.correlation:.2f}"
        )
        found.facts[f"Held-out accuracy for {trait_name}"] = (
            f"r = {fit.correlation:.3f}, R² = {fit.r_squared:.3f}; "
            f"ridge regression: r = {fit.linear_correlation:.3f}"
        )
    else:
        scored = scored[:0].assign(observed=0.0, predicted=0.0, linear=0.0)
        found.warnings.append(f"No variant reaches max_p for {trait_name} in the training samples.")
    write_tsv(scored, table)
    write_tsv(sites, importance)
    save_figure(prediction_figure(scored, sites, trait_name), figure, pdf)
    found.figures.append(Exhibit(f"{trait_name}: random forest", figure, "In the people held out."))
    found.methods = (
        f"With {settings.held_out:.0%} of people held out, {common.model_phrase(settings)} was "
        f"adjusted for the covariates and predicted by a random forest (Breiman 2001) of "
        f"{settings.trees} trees, from variants with p ≤ {settings.max_p:g} in the training "
        f"samples, thinned at |r| > {settings.max_correlation:g}. Candidates needed p ≤ "
        f"{level:.2g} in the scan {scan.name}."
    )
    found.citations.append("Breiman L (2001). Random forests. Machine Learning 45:5-32.")
    found.write(findings)


def _in_training(
    genotypes: Genotypes,
    rows: np.ndarray,
    people: common.Analysed,
    training: Training,
    threads: int,
) -> pd.Series:
    samples = people.samples.index.to_numpy()
    blocks = genotypes.block_rows(rows, samples.size)
    parts = parallel_map(
        lambda b: training.neg_log10_p(genotypes.read(b, samples)), blocks, threads
    )
    return pd.Series(np.concatenate([[], *parts]), index=rows)
