"""The simulation design of Wu and Pankow 2017, section 3: two populations, noisy genotypes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class JointStudy:
    traits: np.ndarray
    """[samples, traits]. Only the first variant affects them."""
    covariates: np.ndarray
    calls: np.ndarray
    """The true genotypes, [samples, variants]."""
    probabilities: np.ndarray
    """[samples, variants, 3]."""


def simulate_joint_study(
    rng: np.random.Generator,
    effects: Sequence[float] = (0, 0, 0, 0),
    *,
    n_samples: int = 1000,
    n_variants: int = 1,
    correlation: float = 0.2,
    accuracy: float = 0.8,
    frequencies: tuple[float, float] = (0.3, 0.4),
) -> JointStudy:
    """`accuracy` is the true genotype's Dirichlet parameter; the three sum to one."""
    count = len(effects)
    population = rng.integers(0, 2, n_samples)
    covariates = np.column_stack([rng.standard_normal(n_samples), population])
    calls = rng.binomial(2, np.take(frequencies, population), (n_variants, n_samples))
    draws = rng.gamma(np.where(calls[..., None] == np.arange(3), accuracy, (1 - accuracy) / 2))
    probabilities = draws / draws.sum(axis=-1, keepdims=True)
    factor = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(count))
    noise = rng.standard_normal((n_samples, count)) @ factor.T
    noise[:, 0] *= np.sqrt(2)
    slopes = np.where(np.arange(count) % 2, 1.0, 0.5)
    traits = 1 + np.outer(covariates.sum(axis=1), slopes) + np.outer(calls[0], effects) + noise
    return JointStudy(traits, covariates, calls.T.astype(float), probabilities.transpose(1, 0, 2))
