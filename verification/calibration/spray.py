"""SPRAY and the marginal test beside it."""

from functools import partial

import numpy as np
from scipy.special import expit

from traitwise.stats.rank_normal import inverse_normal
from traitwise.stats.spray.guarded import GuardedFit
from traitwise.stats.spray.scan import SprayModel
from traitwise.stats.spray.strata import Strata
from traitwise.stats.spray.synthetic import People, draw_training, synthesise
from verification.calibration import cohorts
from verification.calibration.cohorts import SHAPES
from verification.calibration.spliced import FREQUENCY, Spliced
from verification.calibration.table import Scenario

_LABELS = {"spray": "SPRAY", "marginal": "marginal"}


def tables(tester, block):
    return {_LABELS[test]: table for (_, test), table in tester.test(block).items()}


def features(tester) -> np.ndarray:
    """[people, columns]: each person's part in the two tests' scores, and in their variances."""
    strata = Strata(tuple(~np.isnan(trait) for trait in tester.traits), tester.covariates)
    guarded = isinstance(tester.fit, GuardedFit)
    terms = tester.fit.terms["spray"] if guarded else strata.published_terms(tester.traits)
    target, surrogate = (strata.residuals(*side) for side in enumerate(tester.traits))
    columns = [terms.values, terms.values**2, target, target**2, *strata.seen]
    columns += [surrogate, surrogate * strata.seen[0]]
    return np.nan_to_num(np.column_stack(columns))


CHANCES = {
    "chance": lambda s, male, age: 0.2,
    "sex": lambda s, male, age: np.where(male, 0.06, 0.34),
    "age": lambda s, male, age: expit(-1.7 + age),
    "an age band": lambda s, male, age: np.where(np.abs(age) < 0.5, 0.45, 0.05),
    "the surrogate's top fifth": lambda s, male, age: s > np.quantile(s, 0.8),
    "the surrogate's extremes": lambda s, male, age: np.abs(inverse_normal(s)) > 1.28,
    "the surrogate and sex": lambda s, male, age: expit(-1.2 + inverse_normal(s) - 1.5 * male),
}
_CANCELLING = ("an age band", "the surrogate's extremes")
"""These are symmetrical, so the published test's biases can cancel, which no guard can count on."""


def selected_study(rng, rule, effects, skewed, beta=0.0, count=10_000, n=20_000):
    """A variant moves the surrogate by `effects` in women and men, and the target by `beta`."""
    male, (age, shared, own) = rng.random(n) < 0.5, rng.normal(size=(3, n))
    alpha, calls = np.where(male, effects[1], effects[0]), rng.binomial(2, FREQUENCY, n)
    surrogate = (np.exp(0.7 * shared) if skewed else shared) + 0.3 * age + alpha * calls
    target = 0.7 * shared + 0.71 * own + 0.3 * age + beta * calls
    target[rng.random(n) >= CHANCES[rule](surrogate, male, age)] = np.nan

    genotypes = np.arange(3)[:, None]
    rest = surrogate - 0.3 * age - alpha * genotypes
    latent = np.log(np.maximum(rest, 1e-12)) / 0.7 if skewed else rest
    left = np.nan_to_num(target - 0.3 * age - beta * genotypes - 0.7 * latent) / 0.71
    variants = Spliced(rng, -(latent**2 + left**2) / 2 - 0.7 * latent * skewed, count)
    return variants, target, surrogate, np.column_stack([male, age])


def _synthetic(rng, target, trait, covariates, supervised):
    """From the trait and two more candidates: a noisy copy of it, and noise."""
    noise = rng.normal(size=(2, len(trait)))
    cohort = People(target, np.column_stack([trait, trait + noise[0], noise[1]]), covariates)
    used = draw_training(cohort, 0.25 * supervised, rng)
    training = cohort[used] if supervised else None
    options = {"degree": 2 if supervised else 1, "repeats": 1, "transform": "int", "random": rng}
    made = synthesise(cohort, ["a", "b", "c"], training, used, **options)
    return np.where(used, np.nan, target), made.values


def selected(rule, effects, skewed, label, *, supervised=None, null_tests=3_000_000) -> Scenario:
    # A large effect on a skewed surrogate shows in the traits. A study's variants then share up to
    # a quarter of their variance, and not a few hundredths, so there must be more studies.
    per_study = min(null_tests // 100, 5000 if skewed and effects[0] > 0.1 else 20_000)

    def run(rng, as_published, beta, count):
        variants, *traits, covariates = selected_study(rng, rule, effects, skewed, beta, count)
        if supervised is not None:
            traits = _synthetic(rng, *traits, covariates, supervised)
        model = SprayModel("t", tuple(traits), (covariates, covariates), as_published=as_published)
        tester = model.tester("1")
        return variants.screened(partial(tables, tester), features(tester)), model.guards

    return Scenario(
        f"measured by {rule}; variants move only {label}",
        lambda *given: run(*given, 0.0, per_study),
        lambda *given: run(*given, 0.1, 40),
        known_failures=["marginal"] if "surrogate" in rule else [],
        known_costs=["SPRAY"] if rule in _CANCELLING else [],
        null_tests=null_tests,
    )


def unselected(situation, cohort, design, strength, shares=(0.25, 0), on_x=False, **options):
    """`design(rng, cohort, effect)` gives both traits and the covariates.

    `shares` are of the people with both traits, and of those with only the target.
    """

    def run(rng, as_published, causal):
        people = cohort()
        block, effect = people.block, np.zeros(people.n)
        if causal:
            block, effects = people.causal(rng, 2, strength / np.sqrt(sum(shares)))
            effect = effects.sum(axis=0)
        target, surrogate, covariates = design(rng, people, effect)
        place = rng.permutation(people.n) / people.n
        target[place >= sum(shares)], surrogate[place < shares[1]] = np.nan, np.nan
        given = {"sex": 2 - people.group if on_x else None, "as_published": as_published}
        model = SprayModel("t", (target, surrogate), (covariates, covariates), **given, **options)
        found = tables(model.tester("X" if on_x else "1"), block)
        return {test: table["neg_log_10_p_value"] for test, table in found.items()}, model.guards

    return Scenario(
        situation, lambda *a: run(*a, False), lambda *a: run(*a, True), causal_tests=600
    )


def discordant(share, correlation=0.9):
    def design(rng, cohort, effect):
        covariates, (own, rest, other) = rng.normal(size=(2, 3, cohort.n))
        target = own + effect
        surrogate = correlation * target + np.sqrt(1 - correlation**2) * rest
        surrogate = np.where(rng.random(cohort.n) < share, other, surrogate)
        return target + 0.3 * covariates[0], surrogate + 0.3 * covariates[0], covariates.T

    return design


def shaped(shape):
    """The surrogate is the target's own residual with as much noise again."""

    def design(rng, cohort, effect):
        covariates = rng.normal(size=(cohort.n, 5))
        target = SHAPES[shape](rng, covariates.sum(axis=1) * np.sqrt(0.05) + effect)
        return target, inverse_normal(target) + rng.normal(size=cohort.n), covariates

    return design


def by_group(ratios, shift, adjusted=True):
    """The group's means are `shift` higher, and its two standard deviations `ratios` as large."""

    def design(rng, cohort, effect):
        age, own, rest = rng.normal(size=(3, cohort.n))
        mean, spreads = shift * cohort.group + 0.4 * age, [r**cohort.group for r in ratios]
        target = mean + effect + spreads[0] * own
        surrogate = mean + 0.7 * effect + spreads[1] * (0.7 * own + 0.71 * rest)
        return target, surrogate, np.column_stack([age, cohort.group] if adjusted else [age])

    return design


def _low_frequencies():
    return cohorts.uniform(3000, 0.011, 0.05)


def _few_alleles():
    return cohorts.uniform(most=0.02)


def _tissue():
    return cohorts.uniform(395)


_SKEWED, _BY_SEX = "a skewed surrogate", "the surrogate, more in men"
_ancestries, _x = cohorts.two_ancestries, cohorts.chromosome_x
SCENARIOS = [
    unselected("normal traits", cohorts.uniform, discordant(0, 0.7), 4),
    unselected("normal traits, 47 / 322 / 26", _tissue, discordant(0, 0.5), 5, (0.119, 0.066)),
    selected("chance", (0.3, 0.3), True, _SKEWED),
    selected("sex", (0.1, 0.25), False, _BY_SEX),
    selected("age", (0.3, 0.3), True, _SKEWED),
    selected("an age band", (0.3, 0.3), True, _SKEWED),
    selected("sex", (0.1, 0.25), False, "a principal component's traits", supervised=False),
    selected("sex", (0.1, 0.25), False, "an elastic net's traits", supervised=True),
    *(
        selected(rule, effects, True, label, null_tests=null_tests)
        for rule in list(CHANCES)[-3:]
        # Each strong variant is refitted on its own, which leaves time only for the first level.
        for effects, label, null_tests in (
            ((0.06, 0.06), f"{_SKEWED}, a little", 3_000_000),
            ((0.3, 0.3), _SKEWED, 30_000),
        )
    ),
    *(
        unselected(
            f"5% discordant, correlation {r}", _low_frequencies, discordant(0.05, r), z, (1 / 6, 0)
        )
        for r, z in ((0.9, 3.2), (0.7, 4))
    ),
    *(
        unselected(f"20 to 40 minor alleles, {s}", _few_alleles, shaped(s), z, (0.5, 0))
        for s, z in (("skewed", 4), ("80% at a limit", 8))
    ),
    unselected("spread x2 by ancestry", _ancestries, by_group((2, 2), 0.3), 5),
    unselected(
        "spread x2 by ancestry, only the target's",
        _ancestries,
        by_group((2, 1), 0.3),
        5,
        (0.2, 0.1),
    ),
    unselected("X, spread x2 by sex", _x, by_group((2, 2), 1), 6.5, on_x=True),
    unselected(
        "X, dominant, sex no covariate",
        _x,
        by_group((1, 1), 1, False),
        5.5,
        on_x=True,
        coding="dominant",
    ),
]
