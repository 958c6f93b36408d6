"""A binary trait as a weighted regression, around the logistic fit that has the leads in it.

Around the null fit, a strong effect would leave its own curvature behind as false signals.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from traitwise.kernels.blocks import as_block
from traitwise.kernels.region import Region
from traitwise.stats.binary.inference import ChromosomeModel, Inference
from traitwise.stats.binary.logistic import fit_logistic
from traitwise.stats.binary.null import NullFit, fit_null
from traitwise.stats.fine_map.models import Effects, LocalModel, Scanned, Statistics
from traitwise.stats.ld import Adjustment
from traitwise.stats.linear import covariate_basis
from traitwise.stats.pvalues import neg_log10_normal


class LogisticModel(LocalModel):
    refits = True

    def __init__(self, model: ChromosomeModel, coding: str = "additive") -> None:
        null, self.people, self.coding = model.null, model.null.analysed, coding
        self._model, self._covariates = model, model.covariates[self.people]
        self._null = replace(
            null, cases=null.cases[self.people], log_odds=null.log_odds[self.people]
        )

    def statistics(self, region: Region, scanned: Scanned | None) -> Statistics:
        return self._around(self._null, region)

    def given(self, region: Region, first: Statistics, leads: np.ndarray) -> Statistics:
        design = covariate_basis(np.hstack([self._covariates, region.dense(leads)])).q
        # Firth's penalty keeps the fit finite if all of a rare lead's carriers are cases.
        fit = fit_logistic(design, self._null.cases, self._null.log_odds, firth=True)
        return self._around(replace(self._null, log_odds=fit.log_odds), region)

    def _around(self, fit: NullFit, region: Region) -> Statistics:
        adjustment = Adjustment(fit.analysed, self._covariates, fit.weights)
        outcome = fit.log_odds - self._null.log_odds + fit.working_outcome
        gpg, gpv, _ = region.sums(partial(adjustment.products, outcome[:, None]))
        lengths, wider = gpg[:, 0] ** -0.5, np.sqrt(self._model.factor)
        z, errors = gpv[:, 0] * lengths / wider, lengths * wider / self._model.response
        return Statistics(z, errors, [(adjustment, np.nan_to_num(lengths))], adjustment.freedom)

    def effects(
        self, region: Region, statistics: Statistics, leads: np.ndarray, scanned: Scanned | None
    ) -> Effects:
        columns = region.dense(leads)
        beta, errors = np.transpose([self._given_others(columns, i) for i in range(len(leads))])
        return Effects(beta, errors, neg_log10_normal(beta / errors))

    def _given_others(self, columns: np.ndarray, own: int) -> tuple[float, float]:
        """The scan's own test, whose error is the one that gives its saddlepoint p-value."""
        others = np.hstack([self._covariates, np.delete(columns, own, axis=1)])
        null, block = fit_null(self._null.cases * 1.0, others), as_block(columns[:, own][None])
        if not null.analysed.any():
            return np.nan, np.nan
        adjustment = Adjustment(null.analysed, others, null.weights)
        gpg, gpv, _ = adjustment.products(null.working_outcome[:, None], [block])
        inference = Inference(
            self._model._replace(null=null, covariates=others), covariate_basis(others).q
        )
        table = inference.columns(gpv[0], gpg[0], block)
        return table["beta"][0], table["standard_error"][0]
