"""The slow, plain regression that every downstream test must equal."""

import numpy as np
from scipy import stats


def last_term(trait, *columns):
    """Beta, standard error, p and n of the last column, on the complete cases."""
    design = np.column_stack([np.ones(len(trait)), *columns])
    complete = ~np.isnan(design).any(axis=1) & ~np.isnan(trait)
    design, trait = design[complete], trait[complete]
    inverse = np.linalg.pinv(design, rcond=1e-12)
    effects, df = inverse @ trait, len(trait) - np.linalg.matrix_rank(design)
    error = np.sqrt(np.sum((trait - design @ effects) ** 2) / df * np.sum(inverse[-1] ** 2))
    return effects[-1], error, 2 * stats.t.sf(abs(effects[-1] / error), df), len(trait)


def filled(genotypes):
    return np.where(np.isnan(genotypes), np.nanmean(genotypes, axis=0), genotypes)
