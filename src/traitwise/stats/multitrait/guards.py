"""Guards of the joint tests. Their sandwich covers unequal spread, but needs many carriers."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from traitwise.prose import and_joined
from traitwise.stats.guards.record import Guard, Guards
from traitwise.stats.guards.scores import GuardedScores, dispersion
from traitwise.stats.guards.spread import find_spread
from traitwise.stats.guards.tails import FURTHEST, NORMAL_WITHIN, TOLERATED, Shape
from traitwise.stats.linear import covariate_basis
from traitwise.stats.multitrait import few_carriers
from traitwise.stats.multitrait.null import JointNull
from traitwise.stats.multitrait.score import LOG_P, Scores, log_p_values
from traitwise.stats.pvalues import neg_log10_chi2, neg_log10_normal
from traitwise.stats.scan import Columns

_HALL = (
    "Hall P (1992). On the removal of skewness by transformation. Journal of the Royal "
    "Statistical Society B 54:221-228."
)
_HOTELLING = (
    "Hotelling H (1931). The generalization of Student's ratio. Annals of Mathematical Statistics "
    "2:360-378."
)
_SMALL = float(neg_log10_normal(NORMAL_WITHIN))
_CARRIERS_PER_TRAIT = 500
"""With more, the sandwich's noise changes no p-value down to 1e-5 by a tenth."""
_WALD_KURTOSIS = 4
"""Up to this kurtosis of the genotypes, the curvature of a logistic fit offsets that noise."""
Relatives = Literal["none", "listed", "unlisted"]
"""What calibrates a mixed model's residuals: a list of pairs, or the model alone."""


class JointGuards:
    """For the complete cases. `records` says which of them act."""

    def __init__(
        self,
        null: JointNull,
        names: list[str],
        models: tuple[str, ...],
        coding: str,
        missing: str,
        relatives: Relatives,
    ) -> None:
        self.records: Guards = []
        self._n_traits, self._coding = null.n_traits, coding
        self._mixed, self._only_raises = relatives != "none", relatives == "unlisted"
        whitened = null.panel[:, null.rank :]
        effects = np.array([np.ones(null.n_traits), np.linalg.norm(null.factor, axis=0)])
        shapes = [Shape.of(whitened @ row) for row in effects @ np.linalg.inv(null.factor)]
        self._skewness = np.array([s.skewness * s.is_skewed for s in shapes])
        if self._skewness.any():
            reason = f"the traits' weighted sum is skewed ({shapes[int(self._skewness[0] == 0)]})"
            action = "small p-values of the common and scaled tests were corrected (Hall 1992)"
            self.records.append(Guard("Skewness", _listed(models), reason, action, _HALL))

        self._shyness = few_carriers.shyness([*shapes, *map(Shape.of, whitened.T)])
        self._many = _CARRIERS_PER_TRAIT * max(null.n_traits, 4)
        if corrected := [name for name in models if self._mixed or name != "mlm"]:
            reason = f"a sandwich from under {self._many:,} carriers is noisy"
            action = "such variants' p-values allowed for their number of carriers (Hotelling 1931)"
            self.records.append(
                Guard("Few carriers", _listed(corrected), reason, action, _HOTELLING)
            )

        covariates, residuals = null.panel[:, 1 : null.rank], whitened @ null.factor
        q = covariate_basis(covariates).q
        found = (find_spread(values, q, scaled=False) for values in residuals.T)
        spreads = {("", column): spread for column, spread in enumerate(found) if spread}
        single = GuardedScores(
            {"": residuals}, covariates, spreads, coding=coding, missing=missing, as_published=False
        )
        self.single = single if spreads or single.tails else None
        """The single-trait tests, if they need a guard."""
        self.records += [
            guard.record(f"the single-trait test of {names[column]}")
            for kind in (spreads, single.tails)
            for (_, column), guard in kind.items()
        ]

    def corrected(
        self,
        tests: Columns,
        scores: Scores,
        rows: np.ndarray,
        steady: np.ndarray,
        mlm: np.ndarray | None = None,
    ) -> Columns:
        """The -log10 p of `tests`, which are for these `rows` of `scores`.

        Only the `steady` ones came from a sandwich. For ACL and POM, give the -log10 p of `mlm`.
        """
        wald = mlm is not None
        # Otherwise MLM stays shy, as published.
        if not (wald or self._mixed or self._skewness.any()):
            return {}
        log_p, z = log_p_values(tests), np.column_stack([tests["common_z"], tests["scaled_z"]])
        if wald or self._mixed:
            weight = scores.fourths[rows] / scores.gpg[rows] ** 2
            weight -= wald * _WALD_KURTOSIS / scores.n[rows]
            few = np.flatnonzero(steady & (weight * self._many > 1))
            own, weight = (tests["omnibus_chisq"][few], z[few]), weight[few]
            own = few_carriers.as_score(*own, weight) if wald else own
            whole, z[few] = few_carriers.as_chi_square(*own, weight * self._shyness, self._n_traits)
            log_p[few, 0] = neg_log10_chi2(whole, self._n_traits)
            log_p[few, 1:] = neg_log10_normal(z[few])
            if self._only_raises and not wald:
                # Carriers from a few families count for fewer, so the far tail must stay shy.
                log_p = np.minimum(log_p, log_p_values(tests))
        if self._skewness.any():
            skew = np.where(steady, self._skew(scores)[rows], np.nan)
            unskewed = self._unskewed(log_p[:, 1:], z, skew)
            if mlm is None:
                log_p[:, 1:] = unskewed
            else:
                # A logistic fit makes up for some skewness itself, so only what is too bold
                # is corrected, and never to less than it and MLM both claim.
                log_p[:, 1:] = np.minimum(log_p[:, 1:], unskewed)
                log_p = np.maximum(log_p, np.minimum(log_p_values(tests), mlm[rows]))
        return dict(zip(LOG_P, log_p.T.copy(), strict=True))

    def _skew(self, scores: Scores) -> np.ndarray:
        """About Σ g̃³ / (Σ g̃²)^1.5, from the binomial distribution."""
        mean = scores.sums.mean
        frequency = mean / (2 if self._coding == "additive" else 1)
        scale = dispersion(scores.gpg / scores.n, mean, self._coding)
        return np.asarray(scale * (1 - 2 * frequency) / np.sqrt(scores.gpg))

    def _unskewed(self, log_p: np.ndarray, z: np.ndarray, skew: np.ndarray) -> np.ndarray:
        gamma, t = skew[:, None] * self._skewness, np.clip(z, -FURTHEST, FURTHEST)
        corrected = neg_log10_normal(z + gamma * (t**2 / 3 + gamma * t**3 / 27 + 1 / 6))
        matters = (log_p > _SMALL) & (np.abs(corrected - log_p) > TOLERATED)
        return np.where(matters, corrected, log_p)


def _listed(models: Sequence[str]) -> str:
    return and_joined(name.upper() for name in models)
