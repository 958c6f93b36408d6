"""Prepare the scan of an `atr_recover` analysis."""

from pathlib import Path

import numpy as np

from traitwise.config.atr import AtrRecoverAnalysis
from traitwise.config.design import DesignSources
from traitwise.findings import Findings
from traitwise.io.output import cache_model
from traitwise.io.results import VARIANT_COLUMNS
from traitwise.io.sample_tables import read_id_list
from traitwise.io.sumstats import harmonise, read_sumstats
from traitwise.stats.atr_recovery import CovariateFit, RecoveryModel, StudyEffects, t_from_normal
from traitwise.steps.atr_diagnostics import CITATION
from traitwise.steps.cohort import genotyped_samples
from traitwise.steps.design import load_design
from traitwise.steps.variant_qc import kept_variants

_SAME_SIZE = 0.02


def prepare(
    *,
    settings: AtrRecoverAnalysis,
    sources: DesignSources,
    missing: str,
    variants: Path,
    model: Path,
    findings: Path,
) -> None:
    design = load_design(sources)
    included = np.ones(len(design.samples), bool)
    if settings.samples is not None:
        everyone = genotyped_samples(sources.samples)
        included = np.asarray(read_id_list(settings.samples, everyone))[design.samples.index]
    fit = CovariateFit(design.covariates, included, missing)

    cohort = kept_variants(variants, [*VARIANT_COLUMNS, "effect_allele_frequency"])
    sumstats = read_sumstats(settings.sumstats, within=cohort)
    matched = harmonise(sumstats, cohort)
    table = matched.table.sort_index()
    n = table["n"].to_numpy() if settings.n is None else np.full(len(table), float(settings.n))
    beta, error = table["beta"].to_numpy(), table["standard_error"].to_numpy()
    n, people = np.where(n > 0, n, np.nan), int(fit.included.sum())
    if settings.statistic == "f" and not {"standard_error", "z"} & set(matched.mapping.columns):
        # The reader took the p-values for normal ones, but least squares gives Student's.
        error = np.abs(beta) / t_from_normal(beta / error, np.nan_to_num(n, nan=people) - 2)
    source = StudyEffects(table.index.to_numpy(), beta, error, n)
    cache_model(RecoveryModel(settings.trait, fit, source, settings.statistic), model)

    found = design.findings()
    found.facts |= matched.facts()
    found.warnings += matched.warnings
    _describe(found, settings, people, n)
    found.write(findings)


def _describe(found: Findings, settings: AtrRecoverAnalysis, people: int, n: np.ndarray) -> None:
    found.facts["People in whom R² is measured"] = f"{people:,}"
    if np.isnan(n).all():
        found.facts["Sample size of the study"] = f"not given; taken as {people:,} (set `n`)"
    elif abs(np.nanmax(n) - people) > _SAME_SIZE * people:
        found.warnings.append(
            f"The study had {np.nanmax(n):,.0f} people, but R² is measured in {people:,}. The "
            "recovery is exact only in the study's own people: see `samples`, and the sample "
            "filters of `qc`."
        )
    found.methods = (
        f"The summary statistics of {settings.trait}, which came from regressing the "
        "covariate-adjusted trait on unadjusted variants, were converted to those of the full "
        f"regression with each variant's R² with the covariates in {people:,} people "
        "(Yajnik and Boehnke 2020)."
    )
    found.citations.append(CITATION)
