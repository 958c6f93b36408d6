"""The null variance of a score g's, when the people are related.

A null variant is inherited independently of s, so the variance is proportional to s'Σs, where Σ
holds twice the kinships. The listed pairs give Φ, the bulk of Σ in a biobank, and s'Φs holds
whatever makes relatives alike, shared homes included. The rest of Σ (distant relatives, ancestry,
or all of it if there is no list) is taken from the model, as a fit's `unlisted` factor.
"""

from typing import NamedTuple

import numpy as np

LEAST_FACTOR = 0.05  # estimated kinships need not be positive definite
_MOST_UNLISTED = 0.05


def leans_on_model(unlisted: np.ndarray) -> bool:
    """Whether relatives beyond any list matter, from a fit's `unlisted` factors."""
    return bool(abs(unlisted[-1] - 1) > _MOST_UNLISTED)


class Pairs(NamedTuple):
    """Related pairs, each once: two rows of the samples, and their kinship (0.25 for siblings)."""

    first: np.ndarray
    second: np.ndarray
    kinship: np.ndarray

    def among(self, samples: np.ndarray) -> "Pairs":
        """The pairs within these rows, numbered by their place in `samples`."""
        size = 1 + max(np.max(rows, initial=0) for rows in (self.first, self.second, samples))
        places = np.full(size, -1)
        places[samples] = np.arange(len(samples))
        first, second = places[self.first], places[self.second]
        kept = (first >= 0) & (second >= 0)
        return Pairs(first[kept], second[kept], self.kinship[kept])


def related_sums(values: np.ndarray, pairs: Pairs | None) -> np.ndarray:
    """Φ values, for [samples] or [samples, columns] without NaN."""
    from scipy.sparse import coo_array

    if pairs is None:
        return values
    links = coo_array((2 * pairs.kinship, (pairs.first, pairs.second)), shape=(len(values),) * 2)
    return np.asarray(values + links @ values + links.T @ values)


def score_covariance(
    scores: np.ndarray, pairs: Pairs | None, unlisted: np.ndarray | float = 1.0
) -> np.ndarray:
    """What takes the place of S'S in the null covariance of G'S.

    Args:
        scores: S [samples, columns], free of the covariates; NaN or zero for an absent person.
        pairs: The list that the fit was given.
        unlisted: Per column, the `unlisted` factor of the fit whose residual it stems from.

    Returns:
        [columns, columns]: S'ΦS, each side scaled by the root of its `unlisted`.
    """
    scaled = np.nan_to_num(np.asarray(scores, float)) * np.sqrt(unlisted)
    return np.asarray(scaled.T @ related_sums(scaled, pairs))


def variance_factor(
    scores: np.ndarray, pairs: Pairs | None, unlisted: np.ndarray | float = 1.0
) -> np.ndarray:
    """How many times the variance of g's exceeds that in unrelated people, per column.

    The arguments are those of `score_covariance`; `scores` may also be one vector.
    """
    scores = np.nan_to_num(np.asarray(scores, float))
    plain, related = np.sum(scores**2, axis=0), np.sum(scores * related_sums(scores, pairs), axis=0)
    ratio = np.divide(related, plain, out=np.ones_like(plain), where=plain > 0)
    return np.asarray(np.maximum(ratio, LEAST_FACTOR) * unlisted)
