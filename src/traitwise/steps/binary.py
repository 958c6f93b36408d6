"""Prepare the scan of a `binary` analysis."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from traitwise.config.binary import BinaryAnalysis, CaseControlAnalysis
from traitwise.config.design import DesignSources
from traitwise.errors import InputError
from traitwise.findings import Findings
from traitwise.io.case_control import Status, read_statuses
from traitwise.io.output import cache_model, save_state
from traitwise.io.polygenic import read_polygenic
from traitwise.stats.binary.null import NullFit
from traitwise.stats.binary.scan import BinaryModel
from traitwise.steps.cohort import genotyped_samples
from traitwise.steps.design import Design, describe_missing_calls, load_design
from traitwise.steps.guards import describe_guards, sex_if_needed

SADDLEPOINT_CITATION = (
    "Dey R, Schmidt EM, Abecasis GR, Lee S (2017). A fast and accurate algorithm to test for "
    "binary phenotypes and its application to PheWAS. American Journal of Human Genetics 101:37-49."
)
FIRTH_CITATION = (
    "Firth D (1993). Bias reduction of maximum likelihood estimates. Biometrika 80:27-38."
)


def write_outcomes(*, settings: BinaryAnalysis, sources: DesignSources, outcomes: Path) -> None:
    design, _ = load_case_control(sources, settings)
    model = BinaryModel(
        design.traits,
        design.covariates,
        design.covariate_names,
        sex=design.samples["sex"].to_numpy(),
    )
    save_state(model.outcomes(), outcomes)


def prepare(
    *,
    settings: BinaryAnalysis,
    sources: DesignSources,
    missing: str,
    variants: Path | None = None,
    model: Path,
    findings: Path,
) -> None:
    design, statuses = load_case_control(sources, settings)
    fitted = BinaryModel(
        design.traits,
        design.covariates,
        design.covariate_names,
        sex=design.samples["sex"].to_numpy(),
        tests_x=sex_if_needed(design.samples, variants) is not None,
        coding=settings.coding,
        missing=missing,
    )
    fitted.polygenic = read_polygenic(sources.polygenic)
    cache_model(fitted, model)
    found = design.findings()
    describe_nulls(found, fitted.nulls, statuses)
    found.methods = (
        f"Variants were tested for association with {', '.join(settings.traits)} under "
        f"{settings.coding} coding by the logistic regression score test. "
        "Beyond |z| = 2, p-values came from a saddlepoint approximation (Dey et al. "
        "2017) with a mid-p correction. Where the one-step estimate of the log odds ratio was "
        "large or significant, it was replaced by the penalised estimate (Firth 1993). Standard "
        "errors were derived from the effects and p-values. "
    ) + describe_missing_calls(missing)
    found.citations += [SADDLEPOINT_CITATION, FIRTH_CITATION]
    describe_guards(found, fitted.guards, as_published=False)
    found.write(findings)


def load_case_control(
    sources: DesignSources, settings: CaseControlAnalysis
) -> tuple[Design, dict[str, Status]]:
    """The design, in which binary traits are 1 and 0, and how each of those was coded."""
    names, statuses = settings.trait_names(), {}
    if sources.phenotypes is not None:
        genotyped = genotyped_samples(sources.samples)
        measured = [name for name in names if name not in sources.imputed]
        for name, status in read_statuses(
            sources.phenotypes, genotyped, measured, settings
        ).items():
            if isinstance(status, InputError):
                raise status
            statuses[name] = status
    design = load_design(sources, [name for name in names if name not in statuses])
    traits, lost, complete = dict(design.traits), dict(design.lost_to_covariates), design.complete
    for name, status in statuses.items():
        values = status.values[design.samples.index].to_numpy()
        traits[name] = np.where(complete, values, np.nan)
        lost[name] = int(np.sum(~complete & ~np.isnan(values)))
    ordered = {name: traits[name] for name in names}
    return replace(design, traits=ordered, lost_to_covariates=lost), statuses


def describe_nulls(
    found: Findings, nulls: Mapping[str, NullFit], statuses: Mapping[str, Status]
) -> None:
    for trait, null in nulls.items():
        found.facts[f"Analysed for {trait}"] = statuses[trait].describe(null.cases[null.analysed])
        found.warnings += null.warnings(trait)
