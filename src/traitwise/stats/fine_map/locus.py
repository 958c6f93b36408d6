"""Fine-map one locus: its credible sets, and each lead's effect given the other leads."""

from dataclasses import dataclass, field, replace

import numpy as np

from traitwise.kernels.region import Region
from traitwise.stats.fine_map.models import Effects, LocalModel, Scanned, Statistics
from traitwise.stats.fine_map.products import Remembered
from traitwise.stats.fine_map.refine import Checked, check
from traitwise.stats.fine_map.susie import Fit, Problem, SingleEffect, susie

_MOST_FITS = 4
_CORE = 0.5  # of a sampled set, only the members with this much probability need be pure
_PURITY_VARIANTS = (5, 100)  # a few are enough to show most diffuse sets for what they are


@dataclass(frozen=True)
class Settings:
    max_signals: int = 10
    coverage: float = 0.95
    min_purity: float = 0.5
    refine: bool = True


@dataclass(frozen=True)
class Signal:
    members: np.ndarray
    """The credible set, with its lead first."""
    coverage: float
    checked_coverage: float
    """The sampled posterior's probability that it holds a causal variant; NaN if unchecked."""
    purity: float
    log_bayes_factor: float
    log_bayes_factors: np.ndarray
    """Of each variant of the locus; NaN if it can't be tested, as is `z`."""
    z: np.ndarray
    """Each variant's statistic, once the other signals are removed."""


@dataclass(frozen=True)
class MappedLocus:
    pip: np.ndarray
    """NaN for a variant that can't be tested."""
    signals: list[Signal] = field(default_factory=list)
    """The strongest first."""
    note: str = ""
    effects: Effects = field(default_factory=lambda: Effects(*np.empty((3, 0))))

    @property
    def leads(self) -> np.ndarray:
        return np.array([signal.members[0] for signal in self.signals], int)

    def set_numbers(self) -> np.ndarray:
        """Each variant's set, from 1, or else 0. One in several goes where it is likeliest."""
        numbers, best = np.zeros(len(self.pip), int), np.full(len(self.pip), -np.inf)
        for number, signal in enumerate(self.signals, 1):
            share = signal.log_bayes_factors - signal.log_bayes_factor
            better = signal.members[share[signal.members] > best[signal.members]]
            numbers[better], best[better] = number, share[better]
        return numbers

    def set_columns(self) -> dict[str, np.ndarray]:
        """A row per signal."""
        return {
            "pip": self.pip[self.leads],
            "size": np.array([len(signal.members) for signal in self.signals], int),
            **{
                name: np.array([getattr(signal, name) for signal in self.signals], float)
                for name in ("coverage", "checked_coverage", "purity", "log_bayes_factor")
            },
            **{f"conditional_{name}": values for name, values in self.effects._asdict().items()},
        }


def map_locus(
    region: Region, model: LocalModel, settings: Settings, scanned: Scanned | None = None
) -> MappedLocus:
    """`scanned` holds the scan's results for the region's variants, if there was a scan."""
    mapped, statistics = find_signals(region, model, settings, scanned)
    if not mapped.signals:
        return mapped
    if scanned is not None and len(mapped.signals) == 1:  # there is no other lead to allow for
        return replace(mapped, effects=Effects(*(column[mapped.leads] for column in scanned)))
    return replace(mapped, effects=model.effects(region, statistics, mapped.leads, scanned))


def find_signals(
    region: Region, model: LocalModel, settings: Settings, scanned: Scanned | None = None
) -> tuple[MappedLocus, Statistics]:
    """The locus without its leads' effects, and the statistics that were fitted."""
    first = model.statistics(region, scanned)
    if np.isnan(first.z).all():
        return MappedLocus(first.z, note="no_testable_variants"), first
    fitted = [int(np.nanargmax(np.abs(first.z)))]

    def unfitted(mapped: MappedLocus) -> list[int]:
        new = [int(s.members[0]) for s in mapped.signals if not np.isin(fitted, s.members).any()]
        return new * model.refits

    for tries_left in reversed(range(_MOST_FITS)):
        statistics = model.given(region, first, np.array(fitted))
        fit = _Fitted(region, model, statistics, settings)
        mapped = fit.mapped(Checked())
        if settings.refine and mapped.signals and not (unfitted(mapped) and tries_left):
            mapped = fit.mapped(fit.check(scanned))
        if not (new := unfitted(mapped)):
            break
        # Earlier leads stay in, or a false one that its own fit removes would come back.
        fitted += new
    return mapped, statistics


class _Fitted:
    """SuSiE's fit. It knows only the variants that can be tested, and numbers those."""

    def __init__(
        self, region: Region, model: LocalModel, statistics: Statistics, settings: Settings
    ) -> None:
        self._region, self._model, self._statistics = region, model, statistics
        self._settings, self._tested = settings, np.flatnonzero(~np.isnan(statistics.z))
        tested = self._tested

        # If this referred to `self`, the cycle would keep each locus's genotypes in memory.
        def correlate(vector: np.ndarray) -> np.ndarray:
            whole = np.bincount(tested, vector, len(statistics.z))
            return np.asarray(statistics.correlate(region, whole)[tested])

        times = Remembered(correlate, len(tested))
        self._problem = Problem(
            statistics.z[tested], times, statistics.freedom, settings.max_signals, not model.refits
        )
        self._fit = susie(self._problem)
        self._sets = self._pure_sets(self._fit, sampled=False)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        out = np.full(len(self._statistics.z), np.nan)
        out[self._tested] = values
        return out

    def _pure_sets(self, fit: Fit, sampled: bool) -> list[tuple[SingleEffect, np.ndarray, float]]:
        """Each distinct one's effect, members and purity, the strongest first."""
        distinct: dict[bytes, tuple[SingleEffect, np.ndarray, float]] = {}
        least = self._settings.min_purity
        for effect in sorted(fit.effects, key=lambda effect: -effect.log_bayes_factor):
            members = effect.credible_set(self._settings.coverage)
            # A sure signal must not be lost because a few of its members are far from the rest.
            core = effect.credible_set(_CORE) if sampled else members
            purity = _purity(self._region, self._statistics, self._tested[core], least)
            if purity >= least:
                if sampled:
                    purity = _purity(self._region, self._statistics, self._tested[members], 0)
                distinct.setdefault(np.sort(members).tobytes(), (effect, members, purity))
        return list(distinct.values())

    def check(self, scanned: Scanned | None) -> Checked:
        def joint(variants: np.ndarray, leads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            chosen = self._tested[variants], self._tested[leads]
            return self._model.joint(self._region, self._statistics, *chosen, scanned)

        sets = [(effect, members) for effect, members, _ in self._sets]
        return check(self._problem, sets, joint, self._settings.coverage, self._model.shortfall)

    def mapped(self, checked: Checked) -> MappedLocus:
        fit = checked.better or self._fit
        sets = self._pure_sets(fit, sampled=True) if checked.better else self._sets
        signals = [
            Signal(
                self._tested[members],
                float(effect.probabilities[members].sum()),
                round(checked.holds(members), 2),
                purity,
                effect.log_bayes_factor,
                self._spread(effect.log_bayes_factors),
                self._spread(effect.z),
            )
            for effect, members, purity in sets
        ]
        if checked.better:
            note = "refined" if signals else "refined_to_no_set"
        else:
            note = "not_converged" if not fit.converged else "" if signals else "no_credible_set"
        return MappedLocus(self._spread(fit.inclusion), signals, note)


def _purity(region: Region, statistics: Statistics, members: np.ndarray, least: float) -> float:
    """The least |r| within a set, or within 100 members that span it. It stops below `least`."""
    for count in _PURITY_VARIANTS:
        places = np.rint(np.linspace(0, len(members) - 1, min(len(members), count))).astype(int)
        purity = np.abs(statistics.correlations(region, members[places], np.float32)).min()
        if purity < least or len(members) <= count:
            break
    return min(round(float(purity), 5), 1.0)


def merge_spans(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The number of each closed span's group of overlapping ones, counted along the axis."""
    order = np.argsort(starts, kind="stable")
    reached = np.maximum.accumulate(ends[order])
    groups = np.empty(len(order), int)
    groups[order] = np.cumsum(np.r_[False, starts[order][1:] > reached[:-1]][: len(order)])
    return groups
