"""The joint tests under a mixed model: each trait less what the other chromosomes predict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from traitwise.stats.guards.record import Guard, Untrusted
from traitwise.stats.guards.sex import X, with_sex
from traitwise.stats.mixed.calibration import leans_on_model
from traitwise.stats.mixed.outcomes import WHOLE_GENOME, Outcomes, Polygenic
from traitwise.stats.multitrait.model import MultitraitModel
from traitwise.stats.multitrait.null import fit_null
from traitwise.stats.rank_normal import inverse_normal
from traitwise.stats.scan import ScanModel

OUTCOME = "joint"
_OVERSTATED = (
    "relatives beyond any list matter, and a logistic fit then overstates the variants that few "
    "families carry"
)
_BY_MLM = "the p-values are MLM's, and only the log odds come from the logistic fits"


def joint_outcomes(
    traits: Mapping[str, np.ndarray], covariates: np.ndarray, transform: str
) -> Outcomes:
    """What a mixed model must fit: each trait, in the complete cases."""
    complete = fit_null(traits, covariates).complete
    values = {(name, OUTCOME): np.where(complete, trait, np.nan) for name, trait in traits.items()}
    if transform == "int":
        values = {key: inverse_normal(trait) for key, trait in values.items()}
    return Outcomes(values, covariates)


class MixedJointModel(ScanModel):
    """`options` are those of `MultitraitModel`. The transformation is already in the fits."""

    def __init__(
        self,
        polygenic: Polygenic,
        traits: Sequence[str],
        covariates: np.ndarray,
        sex: np.ndarray | None,
        **options: Any,
    ) -> None:
        self._polygenic, self._keys = polygenic, [(name, OUTCOME) for name in traits]
        unlisted = any(leans_on_model(polygenic.fits[key].unlisted) for key in self._keys)
        ordinal = [name.upper() for name in options.get("models", ()) if name != "mlm"]
        overstated = bool(ordinal) and unlisted
        by_mlm = overstated and not options.get("as_published")
        relatives = "unlisted" if unlisted else "none"
        options |= {"by_mlm": by_mlm, "relatives": "listed" if polygenic.pairs else relatives}
        self._covariates, self._options = covariates, options
        whole = self.tester(WHOLE_GENOME)
        self.analysed, self.guards = whole.analysed, list(whole.guards)
        self.needs_probabilities = whole.needs_probabilities
        subject = " and ".join(ordinal)
        if by_mlm:
            self.guards.append(Guard("Unlisted relatives", subject, _OVERSTATED, _BY_MLM))
        elif overstated:
            self.guards.append(Untrusted(subject, _OVERSTATED, "Leave out `as_published`."))
        self._on_x = None if options.get("as_published") else with_sex(covariates, sex, self.guards)

    def tester(self, chromosome: str) -> MultitraitModel:
        values = self._polygenic.outcomes(self._keys, chromosome)
        traits = {name: column for (name, _), column in zip(self._keys, values.T, strict=True)}
        covariates = self._on_x if chromosome == X and self._on_x is not None else self._covariates
        model = MultitraitModel(traits, covariates, **self._options)
        # The fits also have the people who lack a call for a variant that is conditioned on.
        null, scores = model.null, np.zeros(values.shape)
        scores[null.complete] = null.panel[:, null.rank :] @ null.factor
        fits = self._polygenic
        found = [fits.by_variant(key, chromosome, null.complete, covariates) for key in self._keys]
        model.allow_for_relatives(
            fits.covariance(self._keys, chromosome, scores),
            [own and replace(own, rows=np.arange(len(own.rows))) for own in found],
        )
        return model
