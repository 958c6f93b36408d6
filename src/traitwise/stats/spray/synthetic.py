"""Build a synthetic surrogate, and judge it on people that it was not trained on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from traitwise.errors import InputError
from traitwise.stats.rank_normal import inverse_normal
from traitwise.stats.spray.traits import MIN_TRAINING, Floats, Transform
from traitwise.stats.spray.weights import elastic_net, first_component, scaled_residuals


@dataclass(frozen=True)
class People:
    """A target `[n]`, candidates `[n, m]` and covariates `[n, k]`, each with NaN for missing."""

    target: Floats
    candidates: Floats
    covariates: Floats

    def __getitem__(self, rows: NDArray[np.bool_]) -> "People":
        return People(self.target[rows], self.candidates[rows], self.covariates[rows])

    @property
    def trainable(self) -> NDArray[np.bool_]:
        """Who has the target, every covariate and at least one candidate."""
        lacking = np.isnan(self.candidates).all(axis=1) | np.isnan(self.covariates).any(axis=1)
        return np.asarray(~lacking & ~np.isnan(self.target))

    def target_residuals(self, transform: Transform) -> Floats:
        values = inverse_normal(self.target) if transform == "int" else self.target
        return scaled_residuals(values[:, None], self.covariates, ["the target"])[:, 0]


@dataclass(frozen=True)
class SyntheticSurrogate:
    """A surrogate and how it was made. Whoever is `used_in_training` must not be analysed."""

    values: Floats
    """One per cohort member; NaN for those used in training and those without any candidate."""
    used_in_training: NDArray[np.bool_]
    coefficients: pd.DataFrame
    """term, centre, scale, coefficient."""
    summary: dict[str, float]
    """Always `held_out_correlation`, with the residualised target; then the fit's own figures."""


def draw_training(cohort: People, share: float, random: np.random.Generator) -> NDArray[np.bool_]:
    """A random share of those who could train. Holding out anyone else would only waste them."""
    eligible = np.flatnonzero(cohort.trainable)
    chosen = np.zeros(len(cohort.target), bool)
    chosen[random.choice(eligible, round(share * eligible.size), replace=False)] = True
    return chosen


def synthesise(
    cohort: People,
    names: list[str],
    training: People | None,
    used_in_training: NDArray[np.bool_],
    *,
    degree: int,
    repeats: int,
    transform: Transform,
    random: np.random.Generator,
) -> SyntheticSurrogate:
    """Unsupervised without `training`. `used_in_training` marks the cohort's members in it."""
    analysed = cohort[~used_in_training]
    if training is not None:
        _require_people(training, analysed)
    residuals = scaled_residuals(analysed.candidates, analysed.covariates, names)
    if training is None:
        weights, explained = first_component(residuals[~np.isnan(residuals).all(axis=1)], degree)
        summary = {"variance_explained": explained}
    else:
        predictors = scaled_residuals(training.candidates, training.covariates, names)
        outcome = training.target_residuals(transform)
        weights, tuning = elastic_net(predictors, outcome, degree, repeats, random)
        summary = {
            "n_training": len(outcome),
            "n_training_in_cohort": int(used_in_training.sum()),
            "mixing": tuning.mixing,
            "penalty": tuning.penalty,
            "cross_validated_r2": tuning.r_squared,
        }
    values = np.full(len(cohort.target), np.nan)
    values[~used_in_training] = weights.predict(residuals)
    judged, correlation = analysed.trainable, np.nan
    if judged.sum() > analysed.covariates.shape[1] + 3:
        target = analysed[judged].target_residuals(transform)
        correlation = float(np.corrcoef(values[~used_in_training][judged], target)[0, 1])
    coefficients = pd.DataFrame(
        {
            "term": weights.term_names(names),
            "centre": weights.centre,
            "scale": weights.scale,
            "coefficient": weights.coefficient + 0.0,
        }
    )
    return SyntheticSurrogate(
        values,
        used_in_training,
        coefficients[np.isfinite(weights.scale)].reset_index(drop=True),
        {"held_out_correlation": correlation, **summary},
    )


def _require_people(training: People, analysed: People) -> None:
    if len(training.target) < MIN_TRAINING:
        raise InputError(
            f"Only {len(training.target)} people can train the synthetic surrogate, which needs "
            f"{MIN_TRAINING} with the target, a candidate and the covariates. Train on more "
            "(synthetic.training, synthetic.training_share), or use neither key."
        )
    if len(analysed.target) == 0:
        raise InputError(
            "Everyone in the cohort is used to train the synthetic surrogate, which leaves no one "
            "to analyse. Train on other people (synthetic.training), or on a share of the cohort "
            "(synthetic.training_share)."
        )
