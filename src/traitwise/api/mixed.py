"""The mixed model, on arrays."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from traitwise.api import arrays
from traitwise.api.structure import packed_calls
from traitwise.errors import InputError
from traitwise.io.chromosomes import is_autosome, normalise
from traitwise.kernels.blocks import HardCalls
from traitwise.stats.guards.sex import X
from traitwise.stats.mixed.calibration import Pairs
from traitwise.stats.mixed.fit import FitSettings, fit_polygenic
from traitwise.stats.mixed.outcomes import Outcomes, Polygenic, needed
from traitwise.stats.mixed.result import PolygenicFit

__all__ = ["mixed_model"]


class MixedModel:
    """A cohort's genome. It fits each outcome when a test first needs it, and keeps the fit."""

    def __init__(
        self,
        calls: HardCalls,
        chromosomes: np.ndarray,
        pairs: Pairs | None,
        settings: FitSettings,
        seed: int,
        threads: int,
    ) -> None:
        self._calls, self._chromosomes, self._pairs = calls, chromosomes, pairs
        self._settings, self._seed, self._threads = settings, seed, threads
        self._fits: dict[bytes, dict[tuple[str, str], PolygenicFit]] = {}

    def without(self, chromosome: str | int) -> "LeftOut":
        """What a test's `mixed_model` takes, if its variants are on this `chromosome`."""
        (name,) = normalise([chromosome], human=str(chromosome) not in self._chromosomes)
        if is_autosome(name) and name not in self._chromosomes:
            known = ", ".join(dict.fromkeys(self._chromosomes))
            raise InputError(f"chromosome must be X or one of {known}, not {chromosome!r}.")
        return LeftOut(self, name)

    def summary(self) -> pd.DataFrame:
        """A row for each outcome fitted so far, with the columns of `mixed_model.tsv`."""
        groups = (Polygenic(fits, self._pairs).summaries() for fits in self._fits.values())
        return pd.DataFrame([row for rows in groups for row in rows])

    def _fit(self, group: Outcomes) -> dict[tuple[str, str], PolygenicFit]:
        values = np.column_stack(list(group.values.values()))
        if len(values) != self._calls.n_samples:
            raise InputError(
                f"The mixed model has {self._calls.n_samples} people, but the trait {len(values)}."
            )
        content = repr(list(group.values)).encode() + values.tobytes() + group.covariates.tobytes()
        if (digest := hashlib.sha256(content).digest()) not in self._fits:
            fits = fit_polygenic(
                self._calls,
                self._chromosomes,
                values,
                group.covariates,
                self._pairs,
                seed=self._seed,
                threads=self._threads,
                settings=self._settings,
            )
            self._fits[digest] = dict(zip(group.values, fits, strict=True))
        return self._fits[digest]


class LeftOut(NamedTuple):
    model: MixedModel
    chromosome: str


def fitted(mixed: LeftOut | None, outcomes: Callable[[], list[Outcomes]]) -> Polygenic | None:
    """For the tests that take a `mixed_model`."""
    if mixed is None:
        return None
    if not isinstance(mixed, LeftOut):
        raise InputError("Say which chromosome is tested: mixed_model=model.without(chromosome).")
    groups = needed(outcomes(), mixed.model._pairs)
    fits = {key: fit for group in groups for key, fit in mixed.model._fit(group).items()}
    return Polygenic(fits, mixed.model._pairs)


def tested_chromosome(mixed: LeftOut | None, sex: ArrayLike | None) -> str:
    """Giving `sex` to a test says that its variants are on X."""
    if mixed and sex is not None and mixed.chromosome != X:
        raise InputError(f"sex is for chromosome X, but mixed_model is for {mixed.chromosome}.")
    return mixed.chromosome if mixed else "1" if sex is None else X


def mixed_model(
    genotypes: ArrayLike,
    chromosomes: ArrayLike,
    relatives: pd.DataFrame | None = None,
    *,
    prior: str = "mixture",
    seed: int = 1,
    threads: int = 1,
) -> MixedModel:
    """A leave-one-chromosome-out mixed model (after Loh et al. 2015, Nature Genetics 47:284).

    Args:
        genotypes: [samples, variants] across the genome, such as array calls. Dosages are rounded,
            NaN is missing, and only the autosomes are used.
        chromosomes: [variants], each variant's chromosome.
        relatives: The pairs that `kinship` returns. With them the tests also allow for an
            environment that families share. Leave them out if everyone is related.
        prior: `mixture` lets held-out people choose how sparse the effects are; `normal` doesn't.
        seed: Decides who is held out.
        threads: For the fit.

    Returns:
        A model to pass to a test, as in `int_tests(..., mixed_model=model.without("3"))` for
        variants on chromosome 3. `model.summary()` then describes the fits.
    """
    arrays.one_of(prior, "prior", ("mixture", "normal"))
    calls, names = packed_calls(genotypes), normalise(np.ravel(chromosomes)).astype(str)
    if len(names) != len(calls):
        raise InputError(f"chromosomes must have one name per variant ({len(calls)}).")
    used = np.flatnonzero([is_autosome(name) for name in names])
    used = used[np.argsort(pd.factorize(names[used])[0], kind="stable")]
    pairs = None if relatives is None else _pairs(relatives, calls.n_samples)
    return MixedModel(
        calls[used], names[used], pairs, FitSettings(prior == "mixture"), seed, threads
    )


def _pairs(relatives: pd.DataFrame, n_samples: int) -> Pairs:
    if not set(Pairs._fields) <= set(relatives):
        raise InputError("relatives must have the columns first, second and kinship.")
    rows = np.sort(arrays.numbers(relatives[["first", "second"]], "relatives"), axis=1)
    kinship = arrays.numbers(relatives["kinship"], "relatives")
    if not np.isin(rows, np.arange(n_samples)).all() or not np.all(kinship <= 0.75):
        raise InputError("relatives must be rows of genotypes, with kinships of at most 0.5.")
    once = np.unique(rows, axis=0, return_index=True)[1]
    once = once[rows[once, 0] < rows[once, 1]]
    return Pairs(rows[once, 0].astype(int), rows[once, 1].astype(int), kinship[once])
