"""The guards of the set, joint and downstream tests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import traitwise
from tests.support import assert_close
from traitwise.stats.guards.spread import fit_variances
from traitwise.stats.linear import covariate_basis, residualise
from verification.calibration import cohorts, downstream

P = "neg_log_10_p_value"
N = 2000
SET_TESTS = [f"{test}_{P}" for test in ("burden", "omnibus", "skat")]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def both(function, *arguments, **options):
    return [function(*arguments, **options, as_published=flag) for flag in (False, True)]


def test_no_guard_acts_where_the_assumptions_hold(rng):
    genotypes, (age, score, *traits) = rng.binomial(2, 0.2, (N, 20)), rng.normal(size=(5, N))
    rare, columns = rng.binomial(1, 0.002, (N, 20)), rng.lognormal(size=(N, 100))
    joint = both(traitwise.multitrait_test, genotypes, np.transpose(traits), age)
    for ours, published in (
        both(traitwise.set_test, rare, traits[0], age),
        both(traitwise.snp_interactions, genotypes, traits[0], covariates=age),
        both(traitwise.column_tests, columns, traits[0], covariates=age),
        both(traitwise.score_interactions, score, columns, traits[0], interacting=age),
        *([tables[name] for tables in joint] for name in ("mlm", "single")),
    ):
        pd.testing.assert_frame_equal(ours, published, check_exact=True)
        assert ours.attrs["guards"] == []


def test_only_sets_with_a_rare_variant_get_ranked_residuals(rng):
    age = rng.normal(size=N)
    trait = age + rng.standard_t(3, N)
    genotypes = rng.binomial(1, [0.003] * 5 + [0.2] * 5, (N, 10))
    sets = {"rare": range(6), "common": range(5, 10)}
    with pytest.warns(UserWarning, match="can't be trusted"):
        ours, published = both(traitwise.set_test, genotypes, trait, age, sets=sets)
    assert_close(ours.loc["common", SET_TESTS], published.loc["common", SET_TESTS], rtol=1e-12)
    residuals = residualise(traitwise.inverse_normal(trait), covariate_basis(age[:, None]).q)
    twin = traitwise.set_test(genotypes, residuals, age, sets=sets, as_published=True)
    assert_close(ours.loc["rare", SET_TESTS], twin.loc["rare", SET_TESTS], rtol=1e-8)


def test_sets_that_cannot_be_cured_say_so_and_advise_only_what_helps(rng):
    genotypes, skewed = rng.binomial(1, 0.002, (N, 10)), rng.lognormal(size=N)
    with pytest.warns(UserWarning, match="can't be trusted.*Use `transform: int`"):
        traitwise.set_test(genotypes, skewed, transform="none")
    for transform in ("int", "none"):
        with pytest.warns(UserWarning, match="can't be trusted") as caught:
            traitwise.set_test(genotypes, cohorts.at_limit(skewed, 0.9), transform=transform)
        assert "transform" not in str(caught[0].message)


def test_sex_is_adjusted_for_on_x(rng):
    cohort = cohorts.chromosome_x()
    genotypes, male = cohort.calls[:12].T, cohort.group
    traits = male[:, None] + rng.normal(size=(cohort.n, 2))
    for run, column in (
        (lambda **k: traitwise.set_test(genotypes, traits[:, 0], **k), SET_TESTS),
        (lambda **k: traitwise.snp_interactions(genotypes, traits[:, 0], **k), P),
        (lambda **k: traitwise.multitrait_test(genotypes, traits, **k)["mlm"], P),
    ):
        assert_close(run(sex=male)[column], run(covariates=male)[column], atol=1e-5)
        assert_close(run(sex=male, as_published=True)[column], run(as_published=True)[column])
        assert "sex was added" in " ".join(run(sex=male).attrs["guards"])


def test_the_common_test_of_skewed_traits_has_equal_tails(rng):
    genotypes, low = cohorts.uniform(most=0.05).calls.T, []
    traits = np.exp(0.5 * rng.normal(size=(1000, 1)) + 0.5 * rng.normal(size=(1000, 2)))
    ours, published = both(traitwise.multitrait_test, genotypes, traits)
    for table in (ours["mlm"], published["mlm"]):
        low.append(np.sum((table[f"common_{P}"] > 2.5) & (table["common_z"] < 0)))
    expected = genotypes.shape[1] * 10**-2.5 / 2
    assert low[0] < 1.5 * expected and low[1] > 2.5 * expected
    assert_close(ours["mlm"][["beta", P]], published["mlm"][["beta", P]])


def test_a_weighted_term_against_a_plain_twin(rng):
    age, x = rng.normal(size=N), rng.lognormal(0, 0.6, N)
    trait = age + 0.1 * x**2 + (0.7 + 0.25 * x) * rng.normal(size=N)
    x[:50] = np.nan
    row = traitwise.column_tests(x, trait, covariates=age).iloc[1]
    x, y = x[50:], trait[50:]

    def fit(design, y):
        solver = np.linalg.pinv(design)
        return solver, y - design @ (solver @ y), np.einsum("ij,ji->i", design, solver)

    design, tamed = np.c_[np.ones(N - 50), age[50:], x, x**2], np.arcsinh(stats.zscore(x))
    _, left, leverage = fit(design, y)
    features = covariate_basis(np.c_[tamed, tamed**2]).q
    variances = fit_variances(left / np.sqrt(1.001 - leverage), features)
    roots = np.maximum(variances, np.sort(variances)[20]) ** -0.5
    solver, left, leverage = fit(roots[:, None] * design, roots * y)
    plain = np.linalg.norm(solver[-1]) * np.sqrt(left @ left / (len(y) - 4))
    hc3 = np.linalg.norm(solver[-1] * left / (1 - leverage))
    expected = [solver[-1] @ (roots * y), max(plain, hc3)]
    assert_close(row[["beta", "standard_error"]], expected, rtol=1e-6)


def test_interactions_of_a_skewed_trait_under_the_null(rng):
    genotypes = rng.binomial(2, np.geomspace(0.01, 0.1, 200), (N, 200))
    tables = both(traitwise.snp_interactions, genotypes, rng.lognormal(0, 0.5, N))
    ours, published = ((table[P] > 3).mean() * 1000 for table in tables)
    assert 0.3 < ours < 1.5 and published > 2.5


def test_one_outlier_cannot_make_an_interaction(rng):
    found = []
    for _ in range(5):
        genotypes, trait = rng.binomial(2, 0.01, (N, 2)), rng.standard_t(5, N)
        genotypes[genotypes.all(axis=1)] = 0
        genotypes[0], trait[0] = 1, 40
        found.append([t[P].item() for t in both(traitwise.snp_interactions, genotypes, trait)])
    ours, published = np.median(found, axis=0)
    # The outlier is the double carrier once in N, and the others add as much half of the time.
    assert abs(ours - np.log10(2 * N)) < 1 and published > 100


def test_pairs_are_weighted_once_any_variant_changes_the_spread():
    # This draw has a lone homozygote whose residual is near zero.
    run = downstream.pairs("changing spread").null
    (ours, guards), (published, _) = (run(np.random.default_rng(26), f) for f in (False, True))
    log_p = ours["SNP x SNP"][~np.isnan(published["SNP x SNP"])]
    assert log_p.max() < 6 and (log_p > 3).mean() < 1e-3
    assert "Unequal spread" in [guard.name for guard in guards]


def test_a_true_interaction_is_not_taken_for_unequal_spread(rng):
    genotypes = rng.binomial(2, 0.2, (N, 2))
    trait = 1.5 * genotypes.prod(axis=1) + rng.normal(size=N)
    pd.testing.assert_frame_equal(*both(traitwise.snp_interactions, genotypes, trait))
