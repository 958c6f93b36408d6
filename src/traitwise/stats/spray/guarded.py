"""SPRAY's fit, with its errors and p-values corrected where they need it."""

from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from traitwise.kernels.blocks import Block
from traitwise.stats.guards.own_spread import OwnSpread
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.sandwich import VariantSandwich
from traitwise.stats.guards.t_tests import Terms, deciding_people
from traitwise.stats.scan import Columns
from traitwise.stats.spray.estimates import Adjusted, Fitted, Options
from traitwise.stats.spray.published import PublishedFit
from traitwise.stats.spray.related import LeftOut
from traitwise.stats.spray.selection import Borrowed
from traitwise.stats.spray.strata import Strata
from traitwise.stats.spray.traits import Pair
from traitwise.stats.spray.weighted import WeightedFit

_TESTS = {
    "spray": ("spray", ""),
    "marginal": ("marginal", ""),
    "surrogate": ("spray", "surrogate_"),
}
"""Each test's table, and the prefix of its columns."""
_STRONG_SHARE, _STRONG_Z = 0.01, 8.0
"""A variant that surely explains this much of the surrogate gets a sandwich of its own."""


class GuardedFit:
    """`traits` are as they enter the model: `[n]`, NaN if unseen.

    With `borrowed` the fit is the weighted one, and without it the published one. `left_out` is
    the mixed model that the traits came from. Only the `tests` named are corrected.
    """

    def __init__(
        self,
        strata: Strata,
        traits: Pair,
        borrowed: Borrowed | None,
        options: Options,
        left_out: LeftOut | None = None,
        tests: Collection[str] = _TESTS,
    ) -> None:
        self.coding = options.coding
        self._df = [len(side.rows) - side.basis.shape[1] - 1 for side in strata.sides]
        self._fit: PublishedFit | WeightedFit
        makers = {"marginal": partial(strata.plain_terms, 0, traits[0])}
        if borrowed:
            self._fit = fit = WeightedFit(strata, traits, borrowed, options)
            makers["spray"] = partial(fit.terms, strata)
            makers["surrogate"] = partial(fit.surrogate_terms, strata)
            basis = fit.surrogate_basis(strata)
        else:
            self._fit = PublishedFit(strata.joint, traits, options)
            makers["spray"] = partial(strata.published_terms, traits)
            makers["surrogate"] = partial(strata.plain_terms, 1, traits[1])
            basis = strata.sides[1].basis
        self.terms = {test: makers[test]() for test in tests}
        self._factors: dict[str, float] = {}
        self._related: dict[str, Callable[[Block], np.ndarray]] = {}
        if left_out and borrowed:
            for test, terms in self.terms.items():
                if test == "spray":
                    parts = fit.parts(strata)
                    variance = left_out.joint_variance(strata, borrowed, terms.values, *parts)
                else:
                    variance = left_out.variance(int(test == "surrogate"), terms.values)
                self._related[test] = left_out.factor(strata, variance, terms.assumed.sum())
        elif borrowed and (joint := self.terms.get("spray")):
            # With unequal weights the two regressions' errors are not quite independent.
            excess = (joint.values**2 - joint.assumed)[strata.seen[1]].sum()
            self._factors["spray"] = 1 + excess / joint.assumed.sum()
        if options.as_published:
            for terms in self.terms.values():
                terms.disable()
        # Ranks turn a shift of a surrogate that is not normal into a change of its spread.
        strained = "surrogate" in self.terms and self.terms["surrogate"].acts
        self._own = OwnSpread(self.terms["spray"]) if strained else None
        self._plan_sandwich(strata, [strata.sides[0].basis, basis])

    def _plan_sandwich(self, strata: Strata, bases: list[np.ndarray]) -> None:
        """People's genotypes are adjusted as in the target's equation, if a test uses that."""
        self._columns: list[tuple[str, int]] = []
        columns, grams = [], []
        for test, terms in self.terms.items():
            first = strata.seen[0] & (test != "surrogate")
            for side, people in enumerate((first, ~first)):
                rows, basis = strata.sides[side].rows, bases[side]
                if terms.uneven and terms.assumed[people].any():
                    self._columns.append((test, side))
                    for variances in (terms.variances * people, terms.assumed * people):
                        columns.append(variances)
                        grams.append((basis.T * variances[rows]) @ basis)
        self._sandwich = VariantSandwich(columns, grams) if columns else None

    def guards(self, target: str) -> Guards:
        return [
            *self.terms["spray"].guards(f"SPRAY of {target}"),
            *self.terms["marginal"].guards(f"the marginal test of {target}"),
            *self.terms["surrogate"].guards(f"the surrogate of {target}"),
        ]

    def fit(self, block: Block) -> Fitted:
        return self.correct(self._fit.fit(block), block)

    def correct(self, fitted: Fitted, block: Block) -> Fitted:
        ratios = self._ratios(block, fitted.sides)
        if self._own:
            table = fitted.tables["spray"]
            squares = (table["surrogate_beta"] / table["surrogate_standard_error"]) ** 2
            strong = np.flatnonzero(squares > max(_STRONG_SHARE * self._df[1], _STRONG_Z**2))
            if strong.size:
                own = ratios.setdefault("spray", np.ones(len(block)))
                own[strong] *= self._own(block[strong], self.coding)
        for test, factor in self._related.items():
            ratios[test] = ratios.get(test, 1.0) * factor(block.recode(self.coding))
        for test, terms in self.terms.items():
            if test in ratios or test in self._factors or terms.tail:
                ratio = ratios.get(test, 1.0) * self._factors.get(test, 1.0)
                self._correct(test, terms, fitted, ratio, block)
        return fitted

    def _ratios(self, block: Block, sides: list[Adjusted]) -> dict[str, np.ndarray]:
        if self._sandwich is None:
            return {}
        own = [sides[side] for _, side in self._columns for _ in range(2)]
        means, explained = np.column_stack([a.mean for a in own]), [a.explained for a in own]
        totals = self._sandwich.totals(block.recode(self.coding), means, explained)
        sums: dict[str, np.ndarray] = {}
        for (test, _), pair in zip(self._columns, totals.T.reshape(-1, 2, len(block)), strict=True):
            sums[test] = sums.get(test, 0) + np.maximum(pair, 0)
        return {test: self.terms[test].ratio(*pair) for test, pair in sums.items()}

    def _correct(
        self, test: str, terms: Terms, fitted: Fitted, ratio: np.ndarray | float, block: Block
    ) -> None:
        name, prefix = _TESTS[test]
        table: Columns = fitted.tables[name]
        side = int(test == "surrogate")
        adjusted = fitted.sides[side]
        df = table.get("degrees_of_freedom", np.inf) if test == "spray" else self._df[side]
        error = table[f"{prefix}standard_error"] = table[f"{prefix}standard_error"] * np.sqrt(ratio)
        few = deciding_people(adjusted.gpg, adjusted.mean, self.coding)
        t = table[f"{prefix}beta"] / error
        table[f"{prefix}neg_log_10_p_value"] = terms.neg_log10_p(t, df, few, block, self.coding)
