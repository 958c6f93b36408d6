"""Prepare the scan of an `int` analysis."""

from pathlib import Path

from traitwise.config.design import DesignSources
from traitwise.config.int_tests import IntAnalysis
from traitwise.findings import Findings, packed
from traitwise.io.output import cache_model, save_state
from traitwise.io.polygenic import read_polygenic
from traitwise.prose import and_joined
from traitwise.stats.int_tests import IntModel, int_outcomes
from traitwise.steps.design import describe_missing_calls, load_design
from traitwise.steps.guards import describe_guards, sex_if_needed

CITATION = (
    "McCaw ZR, Lane JM, Saxena R, Redline S, Lin X (2020). Operating characteristics of the "
    "rank-based inverse normal transformation for quantitative trait analysis in genome-wide "
    "association studies. Biometrics 76:1262-1272."
)
_TEST_NAMES = {
    "uat": "the untransformed score test (UAT)",
    "dint": "the direct inverse normal transformation test (D-INT)",
    "iint": "the indirect inverse normal transformation test (I-INT)",
    "oint": "the Cauchy combination of D-INT and I-INT (O-INT)",
}


def write_outcomes(*, settings: IntAnalysis, sources: DesignSources, outcomes: Path) -> None:
    design = load_design(sources, settings.traits)
    save_state(
        [int_outcomes(design.traits, design.covariates, settings.tests, settings.offset)], outcomes
    )


def prepare(
    *,
    settings: IntAnalysis,
    sources: DesignSources,
    missing: str,
    model: Path,
    findings: Path,
    variants: Path | None = None,
    threads: int = 1,
) -> None:
    design = load_design(sources, settings.traits)
    fitted = IntModel(
        design.traits,
        design.covariates,
        design.covariate_names,
        tests=settings.scans()[settings.traits[0]],
        coding=settings.coding,
        missing=missing,
        offset=settings.offset,
        atr=settings.atr,
        sex=sex_if_needed(design.samples, variants),
        as_published=settings.as_published,
        polygenic=read_polygenic(sources.polygenic),
        threads=threads,
    )
    cache_model(fitted, model)
    found = design.findings()
    _describe(found, fitted, settings, missing)
    describe_guards(found, fitted.guards, settings.as_published)
    found.write(findings)


def _describe(found: Findings, fitted: IntModel, settings: IntAnalysis, missing: str) -> None:
    for trait, summary in fitted.summaries.items():
        found.facts[f"Residuals of {trait}"] = (
            f"skewness {summary.skewness:.2f}, excess kurtosis {summary.excess_kurtosis:.2f}"
        )
        if summary.dropped_covariates:
            found.warnings.append(
                f"Left out of the model of {trait} as constant or redundant: "
                f"{', '.join(summary.dropped_covariates)}."
            )
    found.data["residual_quantiles"] = {
        trait: {name: packed(values.tolist()) for name, values in summary.quantiles.items()}
        for trait, summary in fitted.summaries.items()
    }
    tests = and_joined(_TEST_NAMES[test] for test in fitted.tests)
    offset = "" if fitted.tests == ("uat",) else f", with a rank offset of {settings.offset:g}"
    found.methods = (
        f"Variants were tested for association with {', '.join(settings.traits)} under "
        f"{settings.coding} coding, by {tests} (McCaw et al. 2020){offset}. "
    ) + describe_missing_calls(missing)
    found.citations.append(CITATION)
