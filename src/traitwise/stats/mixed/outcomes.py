"""Between a method and the mixed model: the outcomes that it wants fitted, and their fits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from traitwise.stats.mixed.absorption import VariantFactors
from traitwise.stats.mixed.calibration import Pairs, score_covariance, variance_factor
from traitwise.stats.mixed.result import PolygenicFit

Key = tuple[str, str]
"""A trait, and the name of one of its outcomes, such as its rank-normalised form."""
WHOLE_GENOME = ""
"""In place of a chromosome: none is left out of the fit."""


class Outcomes(NamedTuple):
    """Outcomes that share their covariates. Each is [people], with NaN for those left out."""

    values: dict[Key, np.ndarray]
    covariates: np.ndarray
    needed_with_pairs: bool = True
    """If not, they are fitted only where no list of related pairs calibrates the test."""


def needed(groups: Sequence[Outcomes], pairs: Pairs | None) -> list[Outcomes]:
    return [group for group in groups if group.needed_with_pairs or pairs is None]


@dataclass(frozen=True)
class Polygenic:
    """An analysis's fits, and the related pairs among its people."""

    fits: Mapping[Key, PolygenicFit]
    pairs: Pairs | None

    def outcomes(self, keys: Sequence[Key], chromosome: str) -> np.ndarray:
        """[people, keys]: what a chromosome's variants are tested against, in the usual units."""
        return np.column_stack([self.fits[key].outcome(chromosome) for key in keys])

    def factors(self, keys: Sequence[Key], chromosome: str, scores: np.ndarray) -> np.ndarray:
        """[keys]: what relatedness multiplies the variance of g's by, for each column s.

        `scores` are `outcomes` as the test finally uses them: adjusted, and perhaps weighted.
        """
        return variance_factor(scores, self.pairs, self._unlisted(keys, chromosome))

    def covariance(self, keys: Sequence[Key], chromosome: str, scores: np.ndarray) -> np.ndarray:
        """[keys, keys]: what takes the place of `scores.T @ scores` in a joint test."""
        return score_covariance(scores, self.pairs, self._unlisted(keys, chromosome))

    def by_variant(
        self, key: Key, chromosome: str, people: np.ndarray, covariates: np.ndarray
    ) -> VariantFactors | None:
        """For a test in a mask's `people`. None unless everyone is related."""
        absorption = self.fits[key].absorption(chromosome)
        return absorption.within(people, covariates) if absorption else None

    def _unlisted(self, keys: Sequence[Key], chromosome: str) -> np.ndarray:
        return np.array([self.fits[key].unlisted[self.fits[key].row(chromosome)] for key in keys])

    def summaries(self) -> list[dict[str, Any]]:
        """A row per outcome."""
        return [
            {
                "trait": trait,
                "outcome": outcome,
                "people": fit.people,
                "heritability": fit.heritability,
                "prior": fit.prior,
                "held_out_r2": fit.held_out_r2,
                "calibration_factor": fit.factor[:-1].mean(),
                "calibration_source": fit.source,
                "effective_sample_size": round(fit.effective_people),
            }
            for (trait, outcome), fit in self.fits.items()
        ]
