"""Spare most of SuSiE's passes over the genotypes.

An effect changes in much the same way from round to round, and those that the data hardly support
are all alike. So a few products give the rest as combinations.
"""

from collections.abc import Callable

import numpy as np

_NEGLIGIBLE = 1e-4  # the length of what is left out of a vector, and about the most a z is off
_MOST_KEPT = 100


class Remembered:
    """`times`, a product with a correlation matrix of this `size`, that reuses its results."""

    def __init__(self, times: Callable[[np.ndarray], np.ndarray], size: int) -> None:
        self._times = times
        # Vectors with few variants are cheap to multiply, and kept apart so that they stay so.
        self._spans = {few: _Span(size) for few in (False, True)}

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        span = self._spans[bool(4 * np.count_nonzero(vector) < len(vector))]
        shares = span.basis @ vector
        new, known = vector - shares @ span.basis, shares @ span.products
        if (length := np.linalg.norm(new)) < _NEGLIGIBLE:
            return np.asarray(known + self._guess(new))
        product = self._times(new)
        if len(span.basis) < _MOST_KEPT:
            span.basis = np.vstack([span.basis, new / length])
            span.products = np.vstack([span.products, product / length])
        return np.asarray(known + product)

    def _guess(self, vector: np.ndarray) -> np.ndarray:
        """The part of the product that symmetry gives. It keeps the evidence bound steady."""
        guess = np.zeros(len(vector))
        for span in self._spans.values():  # the strong effects come last, and are exact
            guess += (span.products @ vector - span.basis @ guess) @ span.basis
        return guess


class _Span:
    """Orthonormal vectors, and their products."""

    def __init__(self, size: int) -> None:
        self.basis = self.products = np.empty((0, size))
