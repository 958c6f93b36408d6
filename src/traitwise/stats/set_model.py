"""Set tests of several traits, each in its own samples."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from traitwise.errors import InputError
from traitwise.kernels.blocks import Block
from traitwise.stats.atr_power import worst_case_power
from traitwise.stats.binary.scan import BinaryModel
from traitwise.stats.binary.sets import BinarySetNull
from traitwise.stats.guards.record import Guards
from traitwise.stats.guards.sets import has_rare_variant, published_doubts, set_outcomes
from traitwise.stats.guards.sex import X, with_sex
from traitwise.stats.linear import covariate_basis
from traitwise.stats.mixed.outcomes import WHOLE_GENOME, Key, Outcomes, Polygenic
from traitwise.stats.multitrait.null import trait_residuals
from traitwise.stats.rank_normal import inverse_normal
from traitwise.stats.scan import Note
from traitwise.stats.sets import (
    MAX_SET_VARIANTS,
    NO_VARIANTS,
    TOO_LARGE,
    SetNull,
    SetResult,
    associate_set,
)

REFERENCE_POWER = 0.8
_OUTCOME = "sets"


def _keys(names: Iterable[str]) -> list[Key]:
    return [(name, _OUTCOME) for name in names]


def outcomes_of_sets(
    traits: Mapping[str, np.ndarray],
    covariates: np.ndarray,
    transform: str,
    binary: BinaryModel | None,
) -> list[Outcomes]:
    """What a mixed model must fit, for the arguments of `SetModel`."""
    complete = ~np.isnan(covariates).any(axis=1)
    values = [np.where(complete, trait, np.nan) for trait in traits.values()]
    values = [inverse_normal(trait) if transform == "int" else trait for trait in values]
    own = [Outcomes(dict(zip(_keys(traits), values, strict=True)), covariates)] if traits else []
    return own + (binary.outcomes() if binary else [])


class _Stratum(NamedTuple):
    """Traits with the same people, and their nulls for sets without a rare variant and with one."""

    names: list[str]
    samples: np.ndarray
    common: SetNull
    rare: SetNull

    def associate(self, block: Block, *options: Any) -> list[SetResult]:
        own = block.take(self.samples)
        rare = self.rare is not self.common and has_rare_variant(own, options[0])
        return associate_set(self.rare if rare else self.common, own, *options)


class SetModel:
    """`traits` are vectors, NaN where unobserved. Those with the same samples share the work.

    The traits of `binary` are tested as well, by logistic regression. `sex` (1, 2, or 0 if
    unknown) is needed if a set is on chromosome X. `polygenic` holds the mixed model's fits of
    `outcomes_of_sets`.
    """

    def __init__(
        self,
        traits: Mapping[str, np.ndarray],
        covariates: np.ndarray,
        covariate_names: Sequence[str] | None = None,
        *,
        transform: str,
        shape: tuple[float, float],
        min_mac: float,
        alpha: float,
        binary: BinaryModel | None = None,
        sex: np.ndarray | None = None,
        as_published: bool = False,
        polygenic: Polygenic | None = None,
    ) -> None:
        self.binary, self._lock = binary, Lock()
        if binary:
            binary.polygenic = polygenic
        self.shape, self.min_mac, self.alpha = shape, min_mac, alpha
        self.dropped_covariates: dict[str, list[str]] = {}
        self.guards: Guards = []
        self._ranked, self._as_published = transform == "int", as_published
        self._traits, self._polygenic = traits, polygenic
        self.strata = self.strata_on_x = list(self._fit(covariates, covariate_names, self.guards))
        wider = None if as_published else with_sex(covariates, sex, self.guards)
        if wider is not None:
            self.strata_on_x = list(self._fit(wider, None, self.guards, X))
        self._covariates = {False: covariates, True: covariates if wider is None else wider}
        # Sets come in genome order, so only the last two chromosomes' nulls are kept.
        self._left_out = lru_cache(2)(self._fit_without)
        self._fitted = lru_cache(2)(self._fit_binary)

    def _fit_without(self, chromosome: str) -> list[_Stratum]:
        return list(self._fit(self._covariates[chromosome == X], None, [], chromosome))

    def _strata(self, chromosome: str) -> list[_Stratum]:
        if self._polygenic is None:
            return self.strata_on_x if chromosome == X else self.strata
        with self._lock:
            return self._left_out(chromosome)

    def _fit(
        self,
        covariates: np.ndarray,
        covariate_names: Sequence[str] | None,
        guards: Guards,
        chromosome: str = WHOLE_GENOME,
    ) -> Iterator[_Stratum]:
        traits, place = self._traits, " on X" * (chromosome == X)
        complete = ~np.isnan(covariates).any(axis=1)
        groups: dict[bytes | str, list[str]] = {}
        for name, values in traits.items():
            # Where everyone is related, each trait's fit gives the scores another covariance.
            alone = self._polygenic and self._polygenic.fits[name, _OUTCOME].halves.size
            people = np.packbits(complete & ~np.isnan(values)).tobytes()
            groups.setdefault(name if alone else people, []).append(name)
        for names in groups.values():
            samples = np.flatnonzero(complete & ~np.isnan(traits[names[0]]))
            basis = covariate_basis(covariates[samples], covariate_names) if samples.size else None
            if basis is None or samples.size < basis.rank + 2:
                raise InputError(
                    f"Trait {names[0]!r} has {samples.size} people with every covariate, too few "
                    "for the design. Use fewer `covariates` or `pcs`."
                )
            values = np.column_stack([traits[name][samples] for name in names])
            residuals = trait_residuals(values, basis, names)
            if self._polygenic:
                values = self._polygenic.outcomes(_keys(names), chromosome)[samples]
                residuals = trait_residuals(values, basis, names)
            elif self._ranked:
                values = np.apply_along_axis(inverse_normal, 0, values)
                residuals = trait_residuals(values, basis, names)
            if chromosome == WHOLE_GENOME:
                self.dropped_covariates |= dict.fromkeys(names, basis.dropped)
            common, rare = residuals.copy(), residuals.copy()
            for column, name in enumerate(names):
                if self._as_published:
                    guards += published_doubts(residuals[:, column], name)
                else:
                    common[:, column], rare[:, column] = set_outcomes(
                        values[:, column], basis.q, name + place, self._ranked, guards
                    )
            fit = partial(self._null, names, samples, basis.q, chromosome)
            null = fit(common)
            yield _Stratum(
                names, samples, null, null if np.array_equal(common, rare) else fit(rare)
            )

    def _null(
        self,
        names: list[str],
        samples: np.ndarray,
        q: np.ndarray,
        chromosome: str,
        residuals: np.ndarray,
    ) -> SetNull:
        if self._polygenic is None:
            return SetNull.fit(q, residuals)
        scores = np.zeros((len(self._traits[names[0]]), len(names)))
        scores[samples] = residuals
        factors, by_variant = self._polygenic.factors(_keys(names), chromosome, scores), None
        if found := self._polygenic.fits[names[0], _OUTCOME].absorption(chromosome):
            own = found._replace(axes=found.axes[samples])
            by_variant = own.within(np.ones(len(samples), bool), q[:, 1:])
        return SetNull.fit(q, residuals, factors, by_variant)

    @staticmethod
    def accepts(n_variants: int) -> bool:
        return 0 < n_variants <= MAX_SET_VARIANTS

    def test(
        self,
        n_variants: int,
        read: Callable[[], Block],
        weights: np.ndarray | None,
        chromosome: str = "",
    ) -> dict[str, dict[str, Any]]:
        """Each trait's row for one set. `read` is not called for an empty or oversized set."""
        block = read() if self.accepts(n_variants) else None
        note = TOO_LARGE if n_variants else NO_VARIANTS
        untested = SetResult(n_variants, np.nan if n_variants else 0, note=note)
        rows: dict[str, dict[str, Any]] = {}
        options = weights, self.shape, self.min_mac
        for stratum in self._strata(chromosome):
            results = [untested] * len(stratum.names)
            if block is not None:
                results = stratum.associate(block, *options)
            rows |= self._rows(stratum.names, stratum.samples.size, results)
        for name, own in self._binary_nulls(chromosome).items():
            result = untested if own else SetResult(n_variants, np.nan, note=Note.SEPARATION.text)
            if own and block is not None:
                result = own.associate(block.take(own.samples), *options)
            rows |= self._rows([name], own.samples.size if own else 0, [result])
        return rows

    def _binary_nulls(self, chromosome: str) -> dict[str, BinarySetNull | None]:
        with self._lock:
            return self._fitted(chromosome if self._polygenic or chromosome == X else WHOLE_GENOME)

    def _fit_binary(self, chromosome: str) -> dict[str, BinarySetNull | None]:
        fits = self.binary.inferences(chromosome) if self.binary else {}
        return {trait: BinarySetNull(fit) if fit else None for trait, fit in fits.items()}

    def _rows(
        self, names: list[str], n: int, results: list[SetResult]
    ) -> dict[str, dict[str, Any]]:
        rows, shared = {}, self._shortcut_cost(results[0].canonical_r2)
        for name, result in zip(names, results, strict=True):
            values = {k: v for k, v in vars(result).items() if k not in ("canonical_r2", "note")}
            rows[name] = {"n": n, **values, **shared, "note": result.note}
        return rows

    def _shortcut_cost(self, r_squared: np.ndarray) -> dict[str, float]:
        if not r_squared.size:
            return dict.fromkeys(("max_canonical_correlation", "max_r2", "atr_worst_power"), np.nan)
        return {
            "max_canonical_correlation": float(np.sqrt(r_squared[-1])),
            "max_r2": float(r_squared[-1]),
            "atr_worst_power": worst_case_power(r_squared, self.alpha, REFERENCE_POWER),
        }
