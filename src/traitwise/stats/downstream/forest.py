"""Prediction by a random forest (Breiman 2001), scored on people held out of every choice."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from traitwise.errors import InputError
from traitwise.kernels.blocks import Block
from traitwise.kernels.products import products
from traitwise.seeds import generator
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.pvalues import neg_log10_t

LEAST_PEOPLE = 10
_SCREEN_MARGIN = 3.0


@dataclass(frozen=True)
class Prediction:
    """The arrays over people are for those held out, with the covariates' effects removed."""

    held_out: np.ndarray
    """A mask over all samples."""
    observed: np.ndarray
    predicted: np.ndarray
    linear: np.ndarray
    """What a ridge regression on the same variants predicts."""
    importance: np.ndarray
    """Per variant, its share of the forest's reduction in squared error."""

    @property
    def correlation(self) -> float:
        return _correlation(self.observed, self.predicted)

    @property
    def linear_correlation(self) -> float:
        return _correlation(self.observed, self.linear)

    @property
    def r_squared(self) -> float:
        """1 - squared error / variance; negative if the mean predicts better."""
        return float(1 - np.mean((self.observed - self.predicted) ** 2) / self.observed.var())


def _correlation(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.corrcoef(x, y)[0, 1]) if np.ptp(x) > 0 and np.ptp(y) > 0 else np.nan


def hold_out(n_samples: int, share: float, seed: int) -> np.ndarray:
    return generator(seed, "prediction", "split").permutation(n_samples) < round(share * n_samples)


def screening_p(max_p: float, held_out: float) -> float:
    """A level in the whole cohort that nearly all variants with `max_p` in training also reach.

    The whole z is √(1 - h) z_training + √h z_held_out, and the last is rarely below -3.
    """
    z = -ndtri(max_p / 2) * np.sqrt(1 - held_out) - _SCREEN_MARGIN * np.sqrt(held_out)
    return float(min(1, 2 * ndtr(-z)))


class Training:
    """A complete trait and covariates, split. Nothing here learns from those held out."""

    def __init__(self, trait: np.ndarray, covariates: np.ndarray, held_out: np.ndarray) -> None:
        self.held_out, self.people = held_out, np.flatnonzero(~held_out)
        if min(self.people.size - covariates.shape[1], held_out.sum()) < LEAST_PEOPLE:
            raise InputError(
                f"Prediction needs at least {LEAST_PEOPLE} people held out and as many beyond the "
                f"covariates in training, but has {held_out.sum()} and {self.people.size}. "
                "Change held_out."
            )
        basis = covariate_basis(covariates[self.people])
        used = covariates[:, basis.kept]
        scaled = (used - used[self.people].mean(axis=0)) / used[self.people].std(axis=0)
        design = np.column_stack([np.ones(trait.size), scaled])
        self.outcome = trait - design @ np.linalg.lstsq(design[self.people], trait[self.people])[0]
        self.panel = np.column_stack([basis.q, residualise(trait[self.people], basis.q)])

    def neg_log10_p(self, block: Block) -> np.ndarray:
        """Each variant's marginal t-test in training. `block` holds all the samples."""
        gg, gw = products(block.take(self.people), self.panel).centred()
        df, yy = self.people.size - self.panel.shape[1], self.panel[:, -1] @ self.panel[:, -1]
        spread = gg - np.einsum("ij,ij->i", gw[:, :-1], gw[:, :-1])
        explained = gw[:, -1] ** 2 / np.where(spread > 1e-9 * (gg + 1), spread, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            return neg_log10_t(np.sqrt(df * explained / np.maximum(yy - explained, 0)), df)

    def fit(
        self, dosages: np.ndarray, *, trees: int, min_leaf: int, seed: int, threads: int = 1
    ) -> Prediction:
        """`dosages` is [variants, all samples]. Each split tries a third of the variants."""
        from sklearn.ensemble import RandomForestRegressor

        known, unknown = dosages[:, self.people].T, dosages[:, self.held_out].T
        outcome = self.outcome[self.people]
        # Trees treat tiny variances as zero, so the trait's units must not reach them.
        scale = outcome.std() or 1.0
        forest = RandomForestRegressor(
            trees,
            min_samples_leaf=min_leaf,
            max_features=1 / 3,
            n_jobs=threads,
            random_state=int(generator(seed, "prediction", "trees").integers(2**32)),
        ).fit(known, outcome / scale)
        forest.set_params(n_jobs=1)  # threads would add the trees up in any order
        return Prediction(
            self.held_out,
            self.outcome[self.held_out],
            scale * forest.predict(unknown),
            _ridge(known, outcome, unknown),
            forest.feature_importances_,
        )


def _ridge(known: np.ndarray, outcome: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """With the penalty chosen by generalised cross-validation, from the Gram matrix alone."""
    means, n = known.mean(axis=0, dtype=np.float64), len(known)
    gram, cross = np.zeros((means.size, means.size)), np.zeros(means.size)
    for start in range(0, n, 4096):
        part = known[start : start + 4096] - means
        gram += part.T @ part
        cross += part.T @ outcome[start : start + 4096]
    values, vectors = np.linalg.eigh(gram)
    rotated = vectors.T @ cross
    shrunk = 1 / (values + values.mean() * np.logspace(-4, 2, 25)[:, None] + 1e-12)
    errors = outcome @ outcome - (shrunk * (2 - shrunk * values)) @ rotated**2
    best = np.argmin(errors / (n - 1 - shrunk @ values) ** 2)
    effects = vectors @ (shrunk[best] * rotated)
    return np.einsum("ij,j->i", unknown, effects) - means @ effects
