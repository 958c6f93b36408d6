"""How a row of the calibration table is simulated and judged."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from scipy import stats

from traitwise.seeds import generator
from traitwise.stats.guards.record import AT_A_COST, Guards, Untrusted
from traitwise.stats.permutation import count_significant

LEVELS = np.array([1e-3, 1e-4, 1e-5])
BOUNDS = np.array([1.25, 1.5, 1.5])
NULL_TESTS = 3_000_000
"""Thirty false positives are expected at the smallest level."""
POWER_COST = 0.02
SEED = 2
"""No threshold of any guard was chosen on these draws. Explore with another `--seed`."""

Results = tuple[Mapping[str, np.ndarray], Guards]
"""-log10 p by test, and the guards that the model recorded."""


@dataclass(frozen=True)
class Scenario:
    """`null` and `causal` take a generator and `as_published`, and simulate one batch of tests.

    The guarded and the published run of a batch start from the same seed, so they see the same
    data. Keep a batch near a second or less, and share genotypes between batches.
    """

    situation: str
    null: Callable[[np.random.Generator, bool], Results]
    causal: Callable[[np.random.Generator, bool], Results]
    known_failures: Collection[str] = ()
    """Tests that no guard cures. They pass only if the model said that they can't be trusted."""
    known_costs: Collection[str] = ()
    """Tests whose guard can't keep the power. They pass only if the guard says so."""
    power_level: float = 1e-5
    causal_tests: int = 1000
    null_tests: int = NULL_TESTS


@dataclass
class _Tally:
    tests: int = 0
    untested: int = 0
    hits: np.ndarray = field(default_factory=lambda: np.zeros(len(LEVELS), int))

    def add(self, log_p: np.ndarray) -> None:
        self.untested += int(np.isnan(log_p).sum())
        self.tests += int((~np.isnan(log_p)).sum())
        self.hits += count_significant(log_p, LEVELS)

    @property
    def calibrated(self) -> bool:
        """No count is above its bound by more than chance allows once in a hundred."""
        allowed = stats.poisson.ppf(0.99, BOUNDS * LEVELS * self.tests)
        return self.tests > self.untested and bool(np.all(self.hits <= allowed))

    @property
    def over_a_bound(self) -> bool:
        return bool(np.any(self.hits > BOUNDS * LEVELS * self.tests))

    @property
    def plainly_inflated(self) -> bool:
        """The rate at the smallest level is well measured, and a bound is broken beyond doubt."""
        allowed = stats.poisson.ppf(1 - 1e-6, BOUNDS * LEVELS * self.tests)
        return bool(self.hits[-1] >= LEVELS[-1] * NULL_TESTS and np.any(self.hits > allowed))

    def __str__(self) -> str:
        return " / ".join(f"{x:.2f}" for x in self.hits / (LEVELS * max(self.tests, 1)))


def _batches(scenario: Scenario, kind: str, size: float, as_published: bool, seed: int):
    """Results, until every test has been tried `size` times."""
    run, done = getattr(scenario, kind), 0
    for batch in count():
        results, guards = run(generator(seed, scenario.situation, kind, batch), as_published)
        yield {test: np.ravel(log_p) for test, log_p in results.items()}, guards
        done += max(min(np.size(log_p) for log_p in results.values()), 1)
        if done >= size:
            return


def _found(scenario: Scenario, scale: float, as_published: bool, seed: int) -> dict:
    """By test, one for each causal variant that it finds, and zero for the rest."""
    size = scenario.causal_tests * scale**0.5
    parts = [results for results, _ in _batches(scenario, "causal", size, as_published, seed)]
    least = -np.log10(scenario.power_level)
    return {test: 1.0 * (np.hstack([part[test] for part in parts]) > least) for test in parts[0]}


def _is_costly(loss: np.ndarray) -> bool:
    return loss.mean() > POWER_COST + 2 * loss.std() / np.sqrt(loss.size)


def _published(scenario: Scenario, size: float, costly: list[str], seed: int) -> dict[str, _Tally]:
    """These rates decide only whether a loss of power counts, so a tenth of the size often does.

    A test that loses power runs until it is plainly inflated, or within the bounds at full size.
    One that stays between the two is judged at five times the size.
    """
    tallies = defaultdict(_Tally)
    for results, _ in _batches(scenario, "null", 5 * size, True, seed):
        for test, log_p in results.items():
            tallies[test].add(log_p)
        done = min(tally.tests + tally.untested for tally in tallies.values())
        undecided = [tallies[test] for test in costly if not tallies[test].plainly_inflated]
        if done >= (size if undecided else size / 10) and not any(
            t.over_a_bound for t in undecided
        ):
            break
    return tallies


def rows(scenario: Scenario, scale: float, seed: int = SEED) -> list[dict]:
    """A row per test. Its verdict starts with FAILED if it does."""
    size, tallies, warned, admitted = scale * scenario.null_tests, defaultdict(_Tally), [], []
    for results, guards in _batches(scenario, "null", size, False, seed):
        warned.append(any(isinstance(guard, Untrusted) for guard in guards))
        admitted.append(any(AT_A_COST in str(guard) for guard in guards))
        for test, log_p in results.items():
            tallies[test].add(log_p)
    ours, theirs = (_found(scenario, scale, flag, seed) for flag in (False, True))
    costly = [test for test in tallies if _is_costly(theirs[test] - ours[test])]
    published, table = _published(scenario, size, costly, seed), []
    for test, guarded in tallies.items():
        if guarded.calibrated:
            verdict = "ok"
            if test in costly and published[test].calibrated:
                known = test in scenario.known_costs and np.mean(admitted) > 0.9
                verdict = f"{'known failure' if known else 'FAILED'}: costs power"
        elif test in scenario.known_failures:
            verdict = "known failure" if np.mean(warned) > 0.9 else "FAILED: no warning"
        else:
            verdict = "FAILED"
        table.append(
            {
                "situation": scenario.situation,
                "test": test,
                "null tests": f"{guarded.tests:,}",
                "default": str(guarded),
                "published tests": f"{published[test].tests:,}",
                "as published": str(published[test]),
                "power": f"{ours[test].mean():.3f} ({theirs[test].mean():.3f})",
                "verdict": verdict,
            }
        )
    return table
