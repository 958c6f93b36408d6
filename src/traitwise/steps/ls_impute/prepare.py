"""Prepare the scan of an imputed trait and, in an evaluation, of what it is compared with."""

from pathlib import Path

import numpy as np

from traitwise.config.design import DesignSources
from traitwise.config.ls_impute import IMPUTED, OBSERVED, SCORE, SOURCE, LsImputeAnalysis
from traitwise.findings import Findings
from traitwise.io.output import cache_model, load_state, read_tsv
from traitwise.io.sample_tables import read_numbers
from traitwise.prose import and_joined
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.sex import with_sex
from traitwise.stats.ls_impute.scan import (
    BatchRegression,
    CorrelatedModel,
    IndependentModel,
    JoinedModel,
)
from traitwise.stats.scan import ScanModel
from traitwise.steps.design import Design, load_design
from traitwise.steps.guards import describe_guards, sex_if_needed
from traitwise.steps.ls_impute.batch import Imputation, StoredFactor, batch_file

_COMBINATIONS = {
    "averaging": "their scaled generalised mean",
    "cauchy": "the Cauchy combination",
    "bonferroni": "Bonferroni's rule",
    "maximum": "their maximum",
}
_CITATION = "Ren J, Pan W (2024). Statistical inference with large-scale trait imputation."


def scanned_traits(
    settings: LsImputeAnalysis, design: Design, planned: Imputation, imputed: Path
) -> dict[str, np.ndarray]:
    """Per table name, the trait over the retained samples: NaN outside its part of the cohort."""
    is_imputed = planned.batch >= 0
    traits = {IMPUTED: np.full(len(is_imputed), np.nan)}
    traits[IMPUTED][is_imputed] = read_tsv(imputed, ["value"])["value"]
    if evaluation := settings.evaluate:
        traits[OBSERVED] = np.where(is_imputed, design.traits[evaluation.trait], np.nan)
        traits[SOURCE] = np.where(planned.in_source, design.traits[evaluation.trait], np.nan)
        if score := evaluation.score:
            table = read_numbers(score, design.samples, [score.column], "evaluate.score.column")
            traits[SCORE] = np.where(is_imputed, table[score.column], np.nan)
    return traits


def prepare(
    *,
    settings: LsImputeAnalysis,
    sources: DesignSources,
    imputation: Path,
    imputed: Path,
    folders: list[Path],
    missing: str,
    model: Path,
    findings: Path,
    variants: Path | None = None,
) -> None:
    planned: Imputation = load_state(imputation)
    design = load_design(sources, settings.trait_names())
    traits = scanned_traits(settings, design, planned, imputed)
    models: list[ScanModel] = []
    guards: Guards = []
    sex = None if settings.as_published else sex_if_needed(design.samples, variants)
    if settings.inference != "independent":
        designs = design.covariates, with_sex(design.covariates, sex, guards)
        models.append(_correlated(settings, planned, folders, traits.pop(IMPUTED), *designs))
    if traits:
        given = traits, design.covariates, settings.codings, missing
        plain = IndependentModel(*given, sex=sex, as_published=settings.as_published)
        models.append(plain)
        guards += plain.guards
    joined = JoinedModel(models, planned.problem.rows if settings.inference == "special" else None)
    cache_model(joined, model)
    found = design.findings()
    scanned, total = joined.analysed[IMPUTED].sum(), np.sum(planned.batch >= 0)
    found.facts["People scanned"] = f"{scanned:,} of {total:,} imputed" + (
        "; the others lack a covariate" if scanned < total else ""
    )
    _describe(found, settings, missing)
    describe_guards(found, guards, settings.as_published)
    found.write(findings)


def _correlated(
    settings: LsImputeAnalysis,
    planned: Imputation,
    folders: list[Path],
    values: np.ndarray,
    covariates: np.ndarray,
    covariates_on_x: np.ndarray | None,
) -> CorrelatedModel:
    def batches(design: np.ndarray) -> list[BatchRegression]:
        factors = (batch_file(folders, batch, ".npy") for batch in range(planned.n_batches))
        return [
            BatchRegression(planned.members(batch), StoredFactor(path), values, design)
            for batch, path in enumerate(factors)
        ]

    inference = (settings.inference, settings.combine, settings.averaging_power)
    on_x = None if covariates_on_x is None else batches(covariates_on_x)
    usual = batches(covariates)
    return CorrelatedModel(IMPUTED, usual, len(values), settings.codings, *inference, on_x)


def _describe(found: Findings, settings: LsImputeAnalysis, missing: str) -> None:
    codings = and_joined(settings.codings)
    found.methods = (
        f"Variants were tested for association with the imputed trait under {codings} coding, "
    )
    if settings.inference == "independent":
        found.methods += "by the untransformed score test, treating its values as independent."
        return
    found.methods += (
        f"batch by batch with the {settings.inference} variance estimator (Ren and Pan 2024). "
        "The batches' effects were combined by inverse variance, and their p-values by "
        f"{_COMBINATIONS[settings.combine]}."
    )
    found.citations.append(_CITATION)
    if missing == "drop":
        found.warnings.append(
            f"`inference: {settings.inference}` gives missing calls the variant's mean, as the "
            "imputation does, although `genotypes.missing` is `drop`."
        )
