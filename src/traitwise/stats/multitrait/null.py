"""The null model of a joint test: covariates, and traits that are adjusted and whitened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from traitwise.errors import InputError
from traitwise.stats.linear import Basis, covariate_basis, residualise
from traitwise.stats.rank_normal import inverse_normal

_COLLINEAR = 1e-3
"""The others must leave this share of a trait's length: a derived trait, once rounded, does not."""


@dataclass(frozen=True)
class JointNull:
    """The residual traits are `whitened @ factor`."""

    panel: np.ndarray
    """[samples, rank + traits], orthonormal: the covariates, intercept first, then the traits."""
    rank: int
    factor: np.ndarray
    complete: np.ndarray
    dropped_covariates: list[str]

    @property
    def n_traits(self) -> int:
        return len(self.factor)

    @property
    def correlation(self) -> np.ndarray:
        unit = self.factor / np.linalg.norm(self.factor, axis=0)
        return unit.T @ unit

    @property
    def skewness(self) -> np.ndarray:
        residuals = self.panel[:, self.rank :] @ self.factor
        return np.asarray(np.mean((residuals / residuals.std(axis=0)) ** 3, axis=0))


def trait_residuals(values: np.ndarray, basis: Basis, names: Sequence[str]) -> np.ndarray:
    """Adjust traits [samples, traits] for the covariates; refuse any with nothing left."""
    centred = values - values.mean(axis=0)
    residuals = residualise(centred, basis.q)
    for index, name in enumerate(names):
        if np.ptp(values[:, index]) == 0:
            raise InputError(f"Trait {name!r} has the same value in everyone analysed.")
        if residuals[:, index].std() < 1e-7 * centred[:, index].std():
            raise InputError(
                f"The covariates determine trait {name!r}. Remove it from `covariates`."
            )
    return residuals


def fit_null(
    traits: Mapping[str, np.ndarray],
    covariates: np.ndarray,
    covariate_names: Sequence[str] | None = None,
    transform: str = "none",
) -> JointNull:
    """In the people who have every trait and covariate, whom `complete` marks."""
    names, values = list(traits), np.column_stack(list(traits.values()))
    complete = ~np.isnan(values).any(axis=1) & ~np.isnan(covariates).any(axis=1)
    if not complete.any():
        raise InputError(f"Nobody has all of {', '.join(traits)} and every covariate.")
    values, basis = values[complete], covariate_basis(covariates[complete], covariate_names)
    if len(values) < basis.rank + len(names) + 2:
        raise InputError(
            f"{len(values)} people have all of {', '.join(names)}: too few for {basis.rank} design "
            "columns. Use fewer `traits`, `covariates` or `pcs`."
        )
    # Ranks would hide that one trait is the sum of others, so the raw traits are checked too.
    ranked = [np.apply_along_axis(inverse_normal, 0, values)] if transform == "int" else []
    for scale in (values, *ranked):
        whitened, factor = np.linalg.qr(trait_residuals(scale, basis, names))
        _refuse_collinear(factor / np.linalg.norm(factor, axis=0), names)
    return JointNull(np.hstack([basis.q, whitened]), basis.rank, factor, complete, basis.dropped)


def _refuse_collinear(unit_factor: np.ndarray, names: Sequence[str]) -> None:
    redundant = np.flatnonzero(np.abs(np.diag(unit_factor)) < _COLLINEAR)
    if redundant.size:
        last = int(redundant[0])
        loadings = np.linalg.solve(unit_factor[:last, :last], unit_factor[:last, last])
        involved = np.flatnonzero(np.abs(loadings) > 3 * _COLLINEAR).tolist()
        others = [repr(names[index]) for index in involved]
        raise InputError(
            f"The traits are collinear: given the covariates, {names[last]!r} is a linear function "
            f"of {', '.join(others)}. Remove one of them from `traits`."
        )
