"""The posterior of which variants are causal, sampled without SuSiE's approximation.

SuSiE treats its effects as independent, and changes one at a time. So it can be sure of a variant
that only stands in for two causal ones. Here the effects are integrated out jointly.
"""

from dataclasses import dataclass

import numpy as np

from traitwise.kernels.configurations import EMPTY, sample
from traitwise.seeds import generator

_ONE_MORE = 0.5  # the prior odds of k + 1 causal variants against k
_LEAST_PRIOR, _PRIOR_STEP = 16.0, 4.0  # an effect's prior variance, in sampling variances
_WARM_UP = 50  # sweeps


@dataclass(frozen=True)
class Posterior:
    slots: np.ndarray
    """[sweeps, slots]: each sweep's causal variants, among `EMPTY`."""
    chances: np.ndarray
    """[sweeps, slots, variants]: what each was drawn from. Averages of these are the less noisy."""
    log_likelihoods: np.ndarray

    @classmethod
    def sampled(
        cls,
        z: np.ndarray,
        correlations: np.ndarray,
        *,
        squares: float,
        freedom: float,
        n_variants: int,
        start: np.ndarray,
        most: int,
        sweeps: int,
    ) -> "Posterior":
        """Of at `most` so many causal variants among these, in a locus of `n_variants`."""
        steps = np.log(max(np.max(z**2) / _LEAST_PRIOR, 1)) / np.log(_PRIOR_STEP)
        grid = _LEAST_PRIOR * _PRIOR_STEP ** np.arange(round(steps) + 1)
        shape = _WARM_UP + sweeps, most
        slots, priors = np.full(shape, EMPTY), np.full(shape, grid[-1])
        slots[0, : len(start)] = start
        scores, chances = np.empty(len(slots)), np.empty((*shape, len(z) + 1), np.float32)
        uniforms = generator(1, "fine_map").random((*shape, 2))
        model = z, correlations, float(squares), float(freedom), np.log(_ONE_MORE / n_variants)
        sample(*model, grid, uniforms, slots, priors, scores, chances)
        return cls(slots[_WARM_UP:], chances[_WARM_UP:, :, :-1], scores[_WARM_UP:])

    @property
    def inclusion(self) -> np.ndarray:
        return np.minimum(self.chances.sum(axis=(0, 1), dtype=float) / len(self.slots), 1)

    def holds(self, members: np.ndarray) -> float:
        """The probability that at least one of these variants is causal."""
        return float(np.isin(self.slots, members).any(axis=1).mean())

    def likeliest(self) -> np.ndarray:
        """The best of the configurations with the median number of variants."""
        sizes = np.sum(self.slots != EMPTY, axis=1)
        usual = sizes == np.sort(sizes)[len(sizes) // 2]
        best = self.slots[usual][self.log_likelihoods[usual].argmax()]
        return np.asarray(best[best != EMPTY])

    def signals(self, closeness: np.ndarray) -> np.ndarray:
        """Each variant's chance of being each signal's cause, from its |r| with their anchors.

        Both are [signals, variants]. Each signal in turn takes the causal variant that is closest
        to its anchor, among those that are left. So no two signals can claim one cause.
        """
        ranks = np.argsort(np.argsort(closeness, stable=True))
        total, sweeps = np.zeros(ranks.shape), np.arange(len(self.slots) - 1)
        for own in range(self.slots.shape[1]):
            # The slots as they were when this one was drawn.
            others = np.hstack([self.slots[1:, : own + 1], self.slots[:-1, own + 1 :]])
            others[:, own], unclaimed = EMPTY, self.chances[1:, own]
            for signal, rank in enumerate(ranks):
                rivals = np.where(others == EMPTY, -1, rank[others])
                claimed = unclaimed * (rank > rivals.max(axis=1, keepdims=True))
                total[signal] += claimed.sum(axis=0, dtype=float)
                others[sweeps, rivals.argmax(axis=1)], unclaimed = EMPTY, unclaimed - claimed
        shares = total / len(sweeps)
        return np.asarray(shares / np.maximum(shares.sum(axis=1, keepdims=True), 1))
