"""The plain linear test on a fit, and pairs as the kinship step would list them."""

from dataclasses import replace

import numpy as np

from traitwise.kernels.products import products
from traitwise.simulate.families import simulate_families
from traitwise.stats.kinship import plan_screen, plan_tiles, related_pairs, sample_major
from traitwise.stats.linear import covariate_basis
from traitwise.stats.mixed.calibration import Pairs


def scan(cohort, fits, covariates):
    """Effects and z [variants, fits], for fits of the same people."""
    seen = np.flatnonzero(~np.isnan(fits[0].residuals[0]))
    basis = covariate_basis(covariates[seen]).q
    effects, z = np.zeros((2, len(cohort.variants), len(fits)))
    for name, rows in cohort.variants.groupby("chromosome").indices.items():
        outcomes = np.column_stack([fit.outcome(name)[seen] for fit in fits])
        panel = np.hstack([outcomes, basis]).astype(np.float32)
        squares, cross = products(cohort.calls[rows].take(seen), panel).centred()
        left = squares - np.sum(cross[:, len(fits) :] ** 2, axis=1)
        noise = np.sum(outcomes**2, axis=0) / (len(seen) - basis.shape[1])
        noise *= [fit.factor[fit.row(name)] for fit in fits]
        left = np.where(squares > 0.5, left, np.nan)[:, None]
        calls, people = cohort.calls[rows], ~np.isnan(fits[0].residuals[0])
        found = [fit.absorption(name) for fit in fits]
        left = left * np.column_stack(
            [own.within(people, covariates)(calls) if own else np.ones(len(rows)) for own in found]
        )
        effects[rows] = cross[:, : len(fits)] / left
        z[rows] = effects[rows] * np.sqrt(left / noise)
    return effects, z


def further_null(pedigree, fits, covariates, count, seed=1, maf=(0.05, 0.5)):
    """Chi-squares of new variants, against the fits that leave out an even chromosome."""
    names = [f"new {index}" for index in range(count // 250)]
    cohort = simulate_families(pedigree, count, seed=-seed, chromosomes=names, ld=0, maf=maf)
    evens = {name: str(2 + 2 * (index % 11)) for index, name in enumerate(names)}
    cohort = replace(cohort, variants=cohort.variants.replace({"chromosome": evens}))
    # Drift makes some of them far rarer than was asked for.
    counts = cohort.calls.moments().total
    kept = np.minimum(counts, 2 * cohort.calls.n_samples - counts) >= 0.01 * cohort.calls.n_samples
    return scan(cohort, fits, covariates)[1][kept] ** 2


def estimated_pairs(cohort, threshold=0.0442):
    calls = cohort.calls[np.random.default_rng(1).permutation(len(cohort.variants))]
    shares = calls.counts() / calls.n_samples
    screen = plan_screen(len(calls), threshold, shares[:, 1], shares[:, 3])
    found = related_pairs(sample_major(calls), screen, plan_tiles(calls.n_samples))
    return Pairs(found["first"], found["second"], found["kinship"])


def true_pairs(cohort):
    return Pairs(*(cohort.pairs[name].to_numpy() for name in Pairs._fields))
