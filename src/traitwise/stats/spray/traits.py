"""Check and transform a target and its surrogate."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.stats.linear import covariate_basis, residualise
from traitwise.stats.rank_normal import inverse_normal

MIN_SPARE_COMPLETE_CASES = 10
"""Complete cases needed beyond their covariates' rank. The likelihood is unbounded below 3."""
FEW_SPARE_COMPLETE_CASES = 25
"""Below this, even the Kenward-Roger test is somewhat liberal."""
MIN_TRAINING = 30
"""People needed to train a synthetic surrogate: three for each fold."""

Floats = NDArray[np.float64]
Transform = Literal["int", "none"]
Pair = tuple[Floats, Floats]
"""The target's, then the surrogate's."""


def analysed_traits(traits: Pair, covariates: Pair, transform: Transform) -> Pair:
    """Both traits as they enter the model: each NaN where one of its covariates is.

    The checks come first because the transformation would disguise a copied column.
    """
    if transform not in ("int", "none"):
        raise InputError(f"transform is {transform!r}. Choose int or none.")
    target, surrogate = (
        np.where(np.isnan(design).any(axis=1), np.nan, values)
        for values, design in zip(traits, covariates, strict=True)
    )
    both = ~np.isnan(target) & ~np.isnan(surrogate)
    if both.sum() > MIN_SPARE_COMPLETE_CASES:  # `joint_basis` refuses fewer
        design = covariates[0][both]
        if not np.array_equal(design, covariates[1][both]):
            design = np.hstack([design, covariates[1][both]])
        _refuse_copies(target[both], surrogate[both], design)
    if transform == "none":
        return target, surrogate
    return inverse_normal(target), inverse_normal(surrogate)


def _refuse_copies(target: Floats, surrogate: Floats, covariates: Floats) -> None:
    basis = covariate_basis(covariates)
    if len(target) < basis.rank + MIN_SPARE_COMPLETE_CASES:
        return
    for role, values in (("target", target), ("surrogate", surrogate)):
        if np.ptp(values) == 0:
            raise InputError(
                f"The {role} has one value in everyone with both traits. Check the column ({role})."
            )
        if residualise(values - values.mean(), basis.q).std() < 1e-4 * values.std():
            raise InputError(
                f"The covariates determine the {role} in the people with both traits. A column "
                f"can't be both the {role} and a covariate (covariates)."
            )
    if abs(np.corrcoef(inverse_normal(target), inverse_normal(surrogate))[0, 1]) > 1 - 1e-10:
        raise InputError(
            "The surrogate ranks everyone with both traits exactly as the target does, so it is "
            "the target under another name. Analyse the fuller column with `method: int`, or "
            "choose another surrogate (surrogate)."
        )


def clearly_differ(first: Floats, second: Floats) -> bool:
    """Whether two groups of near-normal residuals differ in mean or spread, much and surely."""
    if min(len(first), len(second)) < 20:
        return False
    error = np.sqrt(1 / len(first) + 1 / len(second))
    shift = abs(first.mean() - second.mean()) / np.concatenate([first, second]).std()
    with np.errstate(divide="ignore"):
        stretch = abs(np.log(first.std()) - np.log(second.std()))
    return bool(max(shift, stretch) > max(0.3, 5 * error))
