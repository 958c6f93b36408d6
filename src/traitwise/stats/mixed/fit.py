"""The mixed model from start to finish: heritability, the prior, and a fit per chromosome."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from traitwise.errors import InputError
from traitwise.limits import FAMILY_AXES_SAMPLES, outcomes_per_batch
from traitwise.seeds import generator
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.mixed.calibration import Pairs, leans_on_model
from traitwise.stats.mixed.design import Design
from traitwise.stats.mixed.family_axes import FamilyAxes
from traitwise.stats.mixed.heritability import Variances, estimate_variances
from traitwise.stats.mixed.leave_out import LeftOut, leave_out
from traitwise.stats.mixed.priors import NORMAL, PRIORS, Trial, try_priors, with_training_sets
from traitwise.stats.mixed.result import PolygenicFit, effective_people
from traitwise.stats.mixed.stream import Genotypes, Stream

MIN_PEOPLE = 100
"""Beyond the number of covariates."""
_LEAST_OVERLAP = 0.65  # with less, shared correlations could be too wrong to converge


@dataclass(frozen=True)
class FitSettings:
    mixture: bool = True
    """Whether held-out people choose among sparse priors. Otherwise the prior is normal."""
    heritability: float | None = None
    """Between 0 and 0.95; by default it is estimated."""
    min_maf: float = 0.005
    """Rarer variants are left out of the fit."""
    tolerance: float = 1e-4
    """A fit is done when a pass changes less than this share of the residual's variance."""


def require_enough(n_people: int, n_covariates: int, n_chromosomes: int) -> None:
    """Raise an `InputError` if no mixed model can be fitted."""
    if n_chromosomes < 2:
        raise InputError(
            "A mixed model tests each chromosome against a fit of the others, so it needs at "
            f"least two autosomes, but the genotypes have {n_chromosomes}. Name genome-wide "
            "genotypes (structure.genotypes), or leave out mixed_model."
        )
    if n_people < MIN_PEOPLE + n_covariates:
        raise InputError(
            f"A mixed model with {n_covariates} covariates needs at least "
            f"{MIN_PEOPLE + n_covariates} people with the trait, but there are {n_people}. "
            "Leave out mixed_model."
        )


def fit_polygenic(
    genotypes: Genotypes,
    chromosomes: Sequence[str] | np.ndarray,
    outcomes: np.ndarray,
    covariates: np.ndarray,
    pairs: Pairs | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
    settings: FitSettings | None = None,
) -> list[PolygenicFit]:
    """Fit each outcome on all the variants, leaving out each chromosome in turn (Loh et al. 2015).

    Args:
        genotypes: Autosomal hard calls. Only a few blocks of them are held at a time.
        chromosomes: Each variant's chromosome.
        outcomes: [samples, outcomes], with NaN where one is missing.
        covariates: [samples, columns]; an intercept is added.
        pairs: The close relatives, or None if nobody has listed them.

    Returns:
        A fit for each outcome.
    """
    settings = settings or FitSettings()
    if len(chromosomes) != len(genotypes) or {len(outcomes), len(covariates)} != {
        genotypes.n_samples
    }:
        raise ValueError("the chromosomes, outcomes and covariates must match the genotypes")
    numbers, names = pd.factorize(np.asarray(chromosomes, str))
    seen = ~np.isnan(outcomes)
    require_enough(int(seen.sum(axis=0).min()), covariates.shape[1], len(names))
    size = outcomes_per_batch(genotypes.n_samples, len(genotypes))
    fits: dict[int, PolygenicFit] = {}
    for batch in _batches(seen, size):
        people = np.flatnonzero(seen[:, batch].any(axis=1))
        # The threads share out the people, and BLAS's own would only spin beside them.
        with threadpool_limits(1):
            found = _fit_batch(
                Stream(genotypes, numbers, people, threads),
                outcomes[:, batch],
                covariates[people],
                people,
                np.asarray(names, str),
                pairs,
                seed,
                settings,
            )
        fits.update(zip(batch, found, strict=True))
    return [fits[index] for index in range(outcomes.shape[1])]


def _batches(seen: np.ndarray, size: int) -> Iterator[list[int]]:
    """Outcomes that each have most of their batch's people."""
    counts = seen.sum(axis=0)
    waiting = np.argsort(-counts, kind="stable").tolist()
    while waiting:
        batch, union = [waiting[0]], seen[:, waiting[0]]
        for index in waiting[1:]:
            wider = union | seen[:, index]
            if len(batch) < size and counts[index] >= _LEAST_OVERLAP * wider.sum():
                batch, union = [*batch, index], wider
        waiting = [index for index in waiting if index not in batch]
        yield batch


def _fit_batch(
    stream: Stream,
    outcomes: np.ndarray,
    covariates: np.ndarray,
    people: np.ndarray,
    names: np.ndarray,
    pairs: Pairs | None,
    seed: int,
    settings: FitSettings,
) -> list[PolygenicFit]:
    rng, pairs = generator(seed, "mixed model"), pairs and pairs.among(people)
    seen = ~np.isnan(outcomes[people].T)
    patterns: dict[bytes, int] = {}
    subsets = np.array([patterns.setdefault(mask.tobytes(), len(patterns)) for mask in seen])
    masks = [np.frombuffer(pattern, bool) for pattern in patterns]
    design = Design(stream, covariates, with_training_sets(masks, rng), settings.min_maf, rng)
    if len(np.unique(stream.chromosomes[design.precisions > 0])) < 2:
        raise InputError(
            "A mixed model needs variants with a minor allele frequency of at least "
            f"{settings.min_maf:g} on two or more autosomes. Name genome-wide genotypes with "
            "common variants (structure.genotypes)."
        )

    values, units = _standardised(outcomes[people].T, covariates)
    if settings.heritability is None:
        variances = estimate_variances(design, values, subsets, rng)
    else:
        variances = Variances(np.full(len(values), settings.heritability), np.ones(len(values)))
    heritability = np.where(units > 0, variances.heritability, 0)
    noise = np.sqrt(np.where(units > 0, variances.total, 1) * (1 - heritability))
    values, units = values / noise[:, None].astype(np.float32), units * noise

    priors = PRIORS if settings.mixture else (NORMAL,)
    trial = try_priors(design, values, subsets, heritability, priors, 10 * settings.tolerance)
    chosen, fitted = _best_calibrated(design, trial, pairs, settings.tolerance, rng)
    axes_of, fits = lru_cache(1)(lambda subset: FamilyAxes.of(design, subset, rng)), []
    for index, (mask, own) in enumerate(zip(seen, fitted, strict=True)):
        residuals = np.full((len(own.residuals), len(outcomes)), np.nan, np.float32)
        residuals[:, people[mask]] = own.residuals[:, mask] * units[index]
        plain = float(np.sum(values[index].astype(float) ** 2))
        fit = PolygenicFit(
            **own._replace(residuals=residuals)._asdict(),
            chromosomes=names,
            source="pairs and model" if pairs and len(pairs.first) else "model",
            people=int(mask.sum()),
            effective_people=effective_people(
                plain, own.residuals[:, mask], own.response, own.factor
            ),
            heritability=round(float(heritability[index]), 3),
            prior=str(priors[chosen[index]]),
            held_out_r2=float(trial.accuracy[index, chosen[index]]),
            variants=int(np.count_nonzero(design.subsets[subsets[index]].squares)),
        )
        if leans_on_model(own.unlisted) and len(people) <= FAMILY_AXES_SAMPLES:
            variance = trial.models.variances[index * len(priors)]
            fit = _with_axes(fit, axes_of(subsets[index]), variance, people)
        fits.append(fit)
    return fits


def _with_axes(
    fit: PolygenicFit, found: FamilyAxes, variance: float, people: np.ndarray
) -> PolygenicFit:
    if (absorbing := found.absorbing(variance, float(fit.response[-1]))) is None:
        return fit
    axes = np.zeros((*absorbing[0].shape[:2], fit.residuals.shape[1]), np.float32)
    axes[..., people] = absorbing[0]
    return replace(fit, axes=axes, left=absorbing[1], halves=np.r_[found.halves, 0])


def _best_calibrated(
    design: Design, trial: Trial, pairs: Pairs | None, tolerance: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[LeftOut]]:
    """Each outcome's prior and fits: the most accurate, unless calibration leans on the model.

    Then the normal prior takes over. Its factor needs only the trait's covariance to be right,
    while a sparse prior's is too small where relatedness blurs which variants have the effects.
    """
    chosen = trial.accuracy.argmax(axis=1)
    normal = np.arange(len(chosen)) * trial.accuracy.shape[1]
    fits = leave_out(design, trial.models[normal + chosen], pairs, tolerance, rng)
    leaning = np.array([leans_on_model(fit.unlisted) for fit in fits])
    again = np.flatnonzero(leaning & (chosen > 0))
    if again.size:
        chosen[again] = 0
        refits = leave_out(design, trial.models[normal[again]], pairs, tolerance, rng)
        for index, fit in zip(again, refits, strict=True):
            fits[index] = fit
    return chosen, fits


def _standardised(outcomes: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows free of the covariates with variance one, zero where missing; and what they were
    divided by, which is zero if the covariates leave nothing."""
    values, units = np.zeros(outcomes.shape, np.float32), np.zeros(len(outcomes))
    for index, outcome in enumerate(outcomes):
        seen = ~np.isnan(outcome)
        basis = covariate_basis(covariates[seen])
        rest = residualise(outcome[seen], basis.q)
        if np.abs(rest).max() > 1e-12 * np.abs(outcome[seen]).max():
            units[index] = np.sqrt(rest @ rest / (len(rest) - basis.rank))
            values[index, seen] = rest / units[index]
    return values, units
