"""Prepare the scan of a `multitrait` analysis."""

from pathlib import Path

import numpy as np
import pandas as pd

from traitwise.config.design import DesignSources
from traitwise.config.multitrait import MultitraitAnalysis
from traitwise.findings import Exhibit, Findings
from traitwise.io.output import cache_model, save_state, write_tsv
from traitwise.io.polygenic import read_polygenic
from traitwise.stats.multitrait.mixed import MixedJointModel, joint_outcomes
from traitwise.stats.multitrait.model import MultitraitModel
from traitwise.stats.multitrait.null import fit_null
from traitwise.steps.design import describe_missing_calls, load_design
from traitwise.steps.guards import describe_guards, sex_if_needed

CITATION = (
    "Wu B, Pankow JS (2017). Genome-wide association test of multiple continuous traits using "
    "imputed SNPs. Statistics and Its Interface 10:379-386."
)
_MODEL_NAMES = {
    "mlm": "the robust score test of the multivariate linear model (MLM)",
    "acl": "adjacent-category logit regression of the genotype probabilities on the traits (ACL)",
    "pom": "proportional-odds regression of the genotype probabilities on the traits (POM)",
}
_OPTIONS = {"models", "coding", "best_guess", "screen_p", "as_published"}
_FEW_COMPLETE = 0.8
_SKEWED = 1.0


def write_outcomes(*, settings: MultitraitAnalysis, sources: DesignSources, outcomes: Path) -> None:
    design = load_design(sources, settings.traits)
    save_state([joint_outcomes(design.traits, design.covariates, settings.transform)], outcomes)


def prepare(
    *,
    settings: MultitraitAnalysis,
    sources: DesignSources,
    missing: str,
    model: Path,
    correlations: Path,
    findings: Path,
    variants: Path | None = None,
) -> None:
    design = load_design(sources, settings.traits)
    sex, polygenic = sex_if_needed(design.samples, variants), read_polygenic(sources.polygenic)
    options = {"missing": missing, **settings.model_dump(include=_OPTIONS)}
    data = design.traits, design.covariates, design.covariate_names
    fitted: MultitraitModel | MixedJointModel
    if polygenic:
        fitted = MixedJointModel(polygenic, settings.traits, design.covariates, sex, **options)
        null = fit_null(*data, settings.transform)
    else:
        fitted = MultitraitModel(*data, transform=settings.transform, sex=sex, **options)
        null = fitted.null
    cache_model(fitted, model)
    table = pd.DataFrame(null.correlation, columns=settings.traits)
    table.insert(0, "trait", settings.traits, allow_duplicates=True)
    write_tsv(table, correlations)

    found = design.findings()
    complete = int(null.complete.sum())
    found.facts["People with every trait"] = f"{complete:,}"
    most = max(int(np.sum(~np.isnan(values))) for values in design.traits.values())
    if complete < _FEW_COMPLETE * most:
        found.warnings.append(
            f"The joint tests, and the single-trait tests beside them, use the {complete:,} people "
            f"who have every trait. One trait alone has {most:,}."
        )
    skewed = [t for t, s in zip(settings.traits, null.skewness, strict=True) if abs(s) > _SKEWED]
    if skewed and settings.as_published:
        found.warnings.append(
            f"The residuals of {', '.join(skewed)} are strongly skewed, so the single-trait "
            "p-values of rare variants can be far too small. Remove `as_published`."
        )
    if null.dropped_covariates:
        dropped = ", ".join(null.dropped_covariates)
        found.warnings.append(f"Left out of the model as constant or redundant: {dropped}.")
    found.tables.append(Exhibit("Correlation of the traits", correlations, "Given the covariates."))
    _describe(found, settings, missing)
    describe_guards(found, fitted.guards, settings.as_published)
    found.write(findings)


def _describe(found: Findings, settings: MultitraitAnalysis, missing: str) -> None:
    models = "; ".join(_MODEL_NAMES[name] for name in dict.fromkeys(settings.models))
    scale = "rank-normalised" if settings.transform == "int" else "untransformed"
    sentences = [
        f"The {scale} traits {', '.join(settings.traits)} were tested jointly in complete cases, "
        f"under {settings.coding} coding, by {models} (Wu and Pankow 2017).",
        f"P-values are those of the omnibus test with {len(settings.traits)} degrees of freedom.",
    ]
    if settings.best_guess:
        sentences.append("Genotypes were replaced by their most probable calls.")
    elif set(settings.models) != {"mlm"}:
        sentences.append(
            "A dosage without probabilities was split between its two neighbouring genotypes."
        )
    if settings.screen_p is not None:
        sentences.append(
            f"The genotype regressions were fitted only where an MLM test had "
            f"p <= {settings.screen_p:g}; elsewhere MLM's tests were reported."
        )
    sentences.append("Where a sandwich covariance was unstable, a score test took its place.")
    sentences += [
        describe_missing_calls(missing),
        "For comparison, the smallest single-trait p-value was corrected by Šidák's method.",
    ]
    found.methods = " ".join(sentences)
    found.citations.append(CITATION)
