"""Each method under the mixed model: against a plain twin, and under the null in families."""

import numpy as np
import pytest
from scipy.stats import chi2

import traitwise
from tests.mixed.support import true_pairs
from tests.support import assert_close
from traitwise.errors import InputError
from traitwise.simulate.families import closed_population, sibships, simulate_families
from traitwise.simulate.polygenic import polygenic_traits

pytestmark = pytest.mark.slow
PEOPLE = 1000


@pytest.fixture(scope="module")
def families():
    """Siblings share a third of the variance through their home. New variants are all null."""
    pedigree = sibships(PEOPLE, share=1)
    cohort = simulate_families(pedigree, 1600, chromosomes=list("1234"))
    traits = polygenic_traits(cohort, 3, causal=30, heritability=0.4, home=0.35).values
    names = [f"new {number}" for number in range(400)]
    null = simulate_families(pedigree, 6000, seed=2, chromosomes=names, ld=0).dense().T
    model = traitwise.mixed_model(cohort.dense().T, cohort.variants["chromosome"], cohort.pairs)
    twice_kinship, pairs = np.eye(PEOPLE), true_pairs(cohort)
    twice_kinship[pairs.first, pairs.second] = twice_kinship[pairs.second, pairs.first] = 0.5
    return model, traits, np.random.default_rng(1).normal(size=(PEOPLE, 2)), null, twice_kinship


def mean_chi2(p_values, df=1):
    assert np.isfinite(p_values).all()
    return chi2.isf(p_values, df).mean() / df


def left_by(model, outcome, chromosome):
    """The residuals of the latest fits, and their factors for unlisted relatives."""
    fits = [f for fits in model._fits.values() for (_, name), f in fits.items() if name == outcome]
    values = np.column_stack([fit.outcome(chromosome) for fit in fits])
    return values, np.array([fit.unlisted[fit.row(chromosome)] for fit in fits])


def adjusted(values, covariates):
    design = np.column_stack([np.ones(len(values)), covariates])
    return values - design @ np.linalg.lstsq(design, values)[0]


def test_int_tests_of_a_skewed_trait(families):
    model, traits, covariates, null, related = families
    arguments = null, np.exp(traits[:, 0]), covariates
    assert mean_chi2(traitwise.int_tests(*arguments)["oint"]["p_value"]) > 1.5
    found = traitwise.int_tests(*arguments, mixed_model=model.without(2))
    for table in found.values():
        assert_close(mean_chi2(table["p_value"]), 1, atol=0.08)
    (r,), unlisted = (part.T for part in left_by(model, "dint", "2"))
    g = adjusted(null, covariates)
    variance = unlisted * (r @ related @ r) / (PEOPLE - 3) / np.sum(g**2, axis=0)
    assert_close(found["dint"]["beta"], r @ g / np.sum(g**2, axis=0), atol=1e-6)
    assert_close(found["dint"]["standard_error"], np.sqrt(variance), rtol=1e-5)


def test_joint_tests(families):
    model, traits, covariates, null, related = families
    traits = traits @ np.triu(np.ones((3, 3)))
    traits[:, 2] += 3 * np.random.default_rng(2).normal(size=PEOPLE)  # and less familial
    plain = traitwise.multitrait_test(null, traits, covariates)
    assert mean_chi2(plain["mlm"]["p_value"], 3) > 1.4
    found = traitwise.multitrait_test(
        null, traits, covariates, models=["mlm", "acl", "pom"], mixed_model=model.without(2)
    )
    for name in ("mlm", "acl", "pom"):
        assert_close(mean_chi2(found[name]["p_value"], 3), 1, atol=0.06)
        assert_close(np.mean(found[name]["common_z"] ** 2), 1, atol=0.08)
    for trait in ("trait1", "trait3"):
        assert_close(mean_chi2(10 ** -found["single"][f"neg_log_10_p_value_{trait}"]), 1, atol=0.08)
    # The sandwich differs from the classical covariance only by noise.
    (r, unlisted), g = left_by(model, "joint", "2"), adjusted(null, covariates)
    scores, scaled = g.T @ r, r * np.sqrt(unlisted)
    inner = np.sum(scores * np.linalg.solve(scaled.T @ related @ scaled, scores.T).T, axis=1)
    classical = inner * (PEOPLE - 3) / np.sum(g**2, axis=0)
    assert np.corrcoef(classical, found["mlm"]["omnibus_chisq"])[0, 1] > 0.99


def test_set_tests(families):
    model, traits, covariates, null, related = families
    sets = {first: range(first, null.shape[1], 1500) for first in range(1500)}
    options = {"sets": sets, "weights": np.ones(null.shape[1]), "transform": "none"}
    plain = traitwise.set_test(null, traits[:, 1], covariates, **options)
    assert mean_chi2(plain["omnibus_p_value"], 4) > 1.5
    found = traitwise.set_test(
        null, traits[:, 1], covariates, mixed_model=model.without(4), **options
    )
    for test, df, error in (("omnibus", 4, 0.06), ("skat", 4, 0.06), ("burden", 1, 0.12)):
        assert_close(mean_chi2(found[f"{test}_p_value"], df), 1, atol=error)
    (r,), unlisted = (part.T for part in left_by(model, "sets", "4"))
    g = adjusted(null[:, sets[7]], covariates)
    expected = (
        r @ g @ np.linalg.solve(g.T @ g, g.T @ r) / (unlisted * r @ related @ r / (PEOPLE - 3))
    )
    assert_close(found["omnibus_chisq"][7], expected, rtol=1e-5)


def test_set_tests_of_a_disease(families):
    model, traits, covariates, null, _ = families
    sets = {first: range(first, null.shape[1], 600) for first in range(600)}
    arguments = null, traits[:, 2] > 0.3, covariates
    options = {"sets": sets, "weights": np.ones(null.shape[1])}
    assert mean_chi2(traitwise.set_test(*arguments, **options)["skat_p_value"], 10) > 1.3
    found = traitwise.set_test(*arguments, mixed_model=model.without(2), **options)
    assert_close(mean_chi2(found["skat_p_value"], 10), 1, atol=0.07)


def test_a_chromosome_must_be_named(families):
    model, traits, _, null, _ = families
    with pytest.raises(InputError, match="without"):
        traitwise.int_tests(null, traits[:, 0], mixed_model=model)
    with pytest.raises(InputError, match="one of 1, 2, 3, 4"):
        model.without(9)
    assert model.without("chr23").chromosome == "X"


def test_acl_and_pom_report_mlm_where_everyone_is_related():
    cohort = simulate_families(closed_population(500), 1200, chromosomes=list("1234"))
    calls, traits = cohort.dense().T, polygenic_traits(cohort, 2, causal=100).values
    model = traitwise.mixed_model(calls, cohort.variants["chromosome"]).without(2)
    options = {"models": ["mlm", "acl", "pom"], "mixed_model": model}
    calls = calls[:, (cohort.variants["chromosome"] == "2") & (calls.std(axis=0) > 0.4)]
    found = traitwise.multitrait_test(calls, traits, **options)
    for name in ("acl", "pom"):
        assert set(found[name]["note"]) == {"tested_by_mlm"}
        assert_close(found[name]["p_value"], found["mlm"]["p_value"])
        assert (
            np.corrcoef(found[name]["log_odds_trait1"], found["single"]["beta_trait1"])[0, 1] > 0.5
        )
    assert "p-values are MLM's" in str(found["acl"].attrs["guards"])
    with pytest.warns(UserWarning, match="ACL and POM can't be trusted"):
        published = traitwise.multitrait_test(calls, traits, as_published=True, **options)
    assert not np.allclose(published["acl"]["p_value"], published["mlm"]["p_value"])
