"""Prepare the scan of a `spray` analysis."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from traitwise.config.design import DesignSources
from traitwise.config.spray import SprayAnalysis
from traitwise.errors import InputError
from traitwise.io.output import cache_model, save_state, write_tsv
from traitwise.io.polygenic import read_polygenic
from traitwise.limits import require_memory
from traitwise.stats.spray.related import spray_outcomes
from traitwise.stats.spray.scan import SprayModel
from traitwise.stats.spray.synthetic import SyntheticSurrogate
from traitwise.stats.spray.traits import Pair, analysed_traits
from traitwise.steps.design import Design, load_design
from traitwise.steps.guards import describe_guards, sex_if_needed
from traitwise.steps.spray_findings import describe_model, describe_synthetic
from traitwise.steps.synthetic_surrogate import make_surrogate, removed_samples


def write_outcomes(*, settings: SprayAnalysis, sources: DesignSources, outcomes: Path) -> None:
    designs = _load_designs(settings, sources)
    covariates = designs[0].covariates, designs[1].covariates
    traits = analysed_traits(_traits(settings, sources, designs)[0], covariates, settings.transform)
    names = settings.target, settings.surrogate or "synthetic"
    save_state(spray_outcomes(names, traits, covariates), outcomes)


def prepare(
    *,
    settings: SprayAnalysis,
    sources: DesignSources,
    missing: str,
    model: Path,
    findings: Path,
    variants: Path | None = None,
    surrogate_table: Path | None = None,
    coefficients: Path | None = None,
    mem_mb: int | None = None,
) -> None:
    """`surrogate_table` and `coefficients` are the outputs of a synthetic surrogate."""
    designs = _load_designs(settings, sources)
    # The covariates, and their bases in each trait's people and in each stratum.
    needed = 6 * sum(design.covariates.nbytes for design in designs)
    require_memory(needed, mem_mb, f"Preparing the SPRAY model of {settings.target}")
    (target, surrogate), made = _traits(settings, sources, designs)
    if made:
        assert surrogate_table is not None and coefficients is not None
        trained = made.used_in_training.astype(int)
        table = designs[0].samples[["FID", "IID"]]
        write_tsv(table.assign(surrogate=surrogate, used_in_training=trained), surrogate_table)
        write_tsv(made.coefficients, coefficients)
    try:
        fitted = SprayModel(
            settings.target,
            (target, surrogate),
            (designs[0].covariates, designs[1].covariates),
            transform=settings.transform,
            inference=settings.inference,
            coding=settings.coding,
            missing=missing,
            sex=sex_if_needed(designs[0].samples, variants),
            candidates=designs[1].traits if made else None,
            as_published=settings.as_published,
            polygenic=read_polygenic(sources.polygenic),
        )
    except InputError as error:
        left_out = int(made.used_in_training.sum()) if made else 0
        after = f", without the {left_out:,} people used in training" if left_out else ""
        other = settings.surrogate or "a synthetic surrogate"
        raise InputError(f"SPRAY of {settings.target} with {other}{after}: {error}") from None
    cache_model(fitted, model)
    found = describe_model(fitted, settings, designs)
    if made and coefficients:
        describe_synthetic(found, made, settings, coefficients)
    describe_guards(found, fitted.guards, settings.as_published)
    found.write(findings)


def _traits(
    settings: SprayAnalysis, sources: DesignSources, designs: tuple[Design, Design]
) -> tuple[Pair, SyntheticSurrogate | None]:
    target = designs[0].traits[settings.target]
    if settings.synthetic is None:
        return (target, designs[1].traits[settings.surrogate_traits()[0]]), None
    if sources.conditions:
        # The training people and the surrogate must be those that a mixed model was fitted to.
        designs = _load_designs(settings, sources.for_outcomes())
    made = make_surrogate(
        settings.synthetic,
        settings.target,
        designs[0].traits | designs[1].traits,
        designs[0].samples,
        removed_samples(sources.samples),
        sources.second_covariates,
        settings.transform,
        sources.seed,
    )
    return (np.where(made.used_in_training, np.nan, target), made.values), made


def _load_designs(settings: SprayAnalysis, sources: DesignSources) -> tuple[Design, Design]:
    """The target's design and the surrogate's. A missing covariate costs only its own trait."""
    if sources.second_covariates != sources.covariates:
        own = sources.model_copy(update={"covariates": sources.second_covariates})
        return load_design(sources, [settings.target]), load_design(
            own, settings.surrogate_traits()
        )
    design = load_design(sources, settings.trait_names())
    others = {name: design.traits[name] for name in settings.surrogate_traits()}
    target = {settings.target: design.traits[settings.target]}
    return replace(design, traits=target), replace(design, traits=others)
