"""SPRAY's guards: when they act, against a plain twin, and under the nulls that call for them."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from tests.spray.twin import simulate_traits, weighted_spray
from tests.support import assert_close
from traitwise.api.spray import fit_spray, spray
from traitwise.kernels.blocks import as_block
from traitwise.stats.guards.record import Guard, Untrusted
from traitwise.stats.spray.scan import SprayModel
from verification.calibration import cohorts
from verification.calibration.spray import by_group, discordant, selected_study, shaped

TOP, EXTREMES = "the surrogate's top fifth", "the surrogate's extremes"


def model_of(target, surrogate, covariates, **options):
    return SprayModel("t", (target, surrogate), (covariates, covariates), **options)


def acted(model):
    return {guard.name for guard in model.guards if isinstance(guard, Guard)}


def untrusted(model):
    return " ".join(str(guard) for guard in model.guards if isinstance(guard, Untrusted))


def z_scores(model, block, chromosome="1"):
    table = model.tester(chromosome).test(block)["t", "spray"]
    return table["beta"] / table["standard_error"]


def chosen_by_sex(n=3000, seed=1):
    rng = np.random.default_rng(seed)
    target, surrogate, covariates = simulate_traits((n, 0, 0), seed=seed)
    covariates[:, 0] = rng.random(n) < 0.5
    target[rng.random(n) > np.where(covariates[:, 0], 0.1, 0.4)] = np.nan
    return rng.binomial(2, 0.3, (n, 6)).astype(float), target, surrogate, covariates


def test_where_the_assumptions_hold_the_results_are_the_published_ones():
    data = np.random.default_rng(1).binomial(2, 0.2, (900, 50)), *simulate_traits((300, 500, 100))
    guarded, published = spray(*data), spray(*data, as_published=True)
    for test, table in guarded.items():
        assert table.equals(published[test]) and table.attrs["guards"] == []


def test_the_weighted_fit_equals_its_twin_and_keeps_the_columns():
    genotypes, *data = chosen_by_sex()
    data[1] += 2 * genotypes[:, 0]
    tables = spray(genotypes, *data, transform="none")
    assert "varies with the covariates" in tables["spray"].attrs["guards"][0]
    twin = np.array([weighted_spray(dosage, *data) for dosage in genotypes.T])
    # The twin's chances lack the faint penalty that keeps the model's finite.
    assert_close(tables["spray"][["beta", "surrogate_beta"]], twin[:, [0, 2]], atol=3e-4)
    # The twin's sandwich takes each person's own squared residual, and so is the noisier.
    assert_close(tables["spray"]["standard_error"], twin[:, 1], rtol=0.08)
    with pytest.warns(UserWarning, match="can't be trusted.*Leave out `as_published`"):
        published = spray(genotypes, *data, transform="none", as_published=True)
    for test, table in tables.items():
        assert table.dtypes.equals(published[test].dtypes)
        counts = ["n", "effect_allele_frequency", "minor_allele_count"]
        assert_close(table[counts], published[test][counts], rtol=1e-12)
    estimates = ["beta", "standard_error", "p_value"]
    assert_close(tables["marginal"][estimates], published["marginal"][estimates], rtol=1e-9)


@pytest.mark.parametrize("missing", ["mean", "drop"])
@pytest.mark.parametrize("own_covariates", [False, True])
def test_the_weighted_fit_uses_every_stratum_and_notes_untestable_variants(missing, own_covariates):
    genotypes, target, surrogate, covariates = chosen_by_sex()
    alone = ~np.isnan(target) & (np.arange(3000) < 900)
    surrogate[alone], genotypes[::9, 0] = np.nan, np.nan
    genotypes[:, 1], genotypes[:, 2] = covariates[:, 0], np.nan
    genotypes[~np.isnan(target), 3], genotypes[~alone, 4] = 0, 0
    own = covariates[:, :2] if own_covariates else None
    options = {"surrogate_covariates": own, "missing": missing, "transform": "none"}
    table = spray(genotypes, target, surrogate, covariates, **options)["spray"]
    with pytest.warns(UserWarning, match="trusted"):
        published = spray(genotypes, target, surrogate, covariates, as_published=True, **options)
    notes = ["", "collinear_with_covariates", "too_few_calls", "no_variation", "", ""]
    assert list(table["note"]) == notes and table["beta"][1:4].isna().all()
    assert_close(table["n"], published["spray"]["n"])
    ours, theirs = table.loc[[0, 5]], published["spray"].loc[[0, 5]]
    assert_close(ours["standard_error"], theirs["standard_error"], rtol=0.06)
    assert_close((ours["beta"] - theirs["beta"]) / ours["standard_error"], 0, atol=0.8)


@pytest.mark.parametrize(
    ("rule", "effects", "skewed", "least_bias"),
    [
        ("sex", (0.1, 0.4), False, 1.5),
        (TOP, (0.1, 0.1), True, 0.5),
        (TOP, (0.4, 0.4), True, 1.5),
        (EXTREMES, (0.4, 0.4), True, 0),
    ],
)
@pytest.mark.slow
def test_variants_that_move_only_the_surrogate_stay_null(rule, effects, skewed, least_bias):
    rng, found = np.random.default_rng(1), []
    for _ in range(20):
        variants, *data = selected_study(rng, rule, effects, skewed, n=4000, count=12)
        found.append(
            [z_scores(model_of(*data, as_published=flag), variants[:]) for flag in (False, True)]
        )
    guarded, published = np.concatenate(found, axis=1)
    assert abs(guarded.mean()) < 0.35 and 0.8 < guarded.std() < 1.15
    assert abs(published.mean()) > least_bias


def test_a_variant_that_changes_the_surrogate_s_spread_gets_its_own_sandwich():
    rng, n = np.random.default_rng(8), 30_000
    (age, shared, own), dosage = rng.normal(size=(3, n)), rng.binomial(2, 0.15, n) * 1.0
    surrogate = (1 + dosage) * shared + 0.6 * dosage + rng.exponential(size=n)
    target = np.where(rng.random(n) < expit(age - 1), shared + 0.3 * own, np.nan)
    row = spray(dosage, target, surrogate, age, transform="none")["spray"].loc[0]
    error = weighted_spray(dosage, target, surrogate, age[:, None])[1]
    assert_close(row["standard_error"], error, rtol=0.03)


@pytest.mark.parametrize("rule", ["sex", TOP])
def test_effects_on_the_target_are_unbiased(rule):
    rng, found = np.random.default_rng(2), []
    for _ in range(6):
        variants, *data = selected_study(rng, rule, (0.1, 0.1), False, 0.2, n=4000, count=50)
        found.append(model_of(*data, transform="none").test(variants[:])["t", "spray"]["beta"])
    assert_close(np.mean(found), 0.2, atol=0.025)


def test_selection_by_the_surrogate_is_named_and_no_useless_setting_is_advised():
    _, *data = selected_study(np.random.default_rng(3), TOP, (0, 0), True, n=2000, count=1)
    for transform in ("int", "none"):
        model = model_of(*data, transform=transform)
        assert "The surrogate decides who is measured" in acted(model)
        assert "marginal test" in untrusted(model) and "SPRAY" not in untrusted(model)
        assert "transform" not in " ".join(map(str, model.guards))
    assert "SPRAY of t" in untrusted(model_of(*data, as_published=True))


def test_the_single_model_has_no_guard_and_says_when_it_needs_one():
    with pytest.warns(UserWarning, match="can't be trusted: who has the target depends"):
        fit_spray(*chosen_by_sex()[1:])


def test_a_surrogate_that_decides_but_cannot_be_ranked_is_not_trusted():
    target, surrogate, covariates = simulate_traits((2000, 0, 0))
    cases = 1.0 * (surrogate > 7)
    target[np.random.default_rng(1).random(2000) > 0.1 + 0.5 * cases] = np.nan
    assert "can't be ranked" in untrusted(model_of(target, cases, covariates))


def test_a_candidate_that_decides_beyond_the_synthetic_surrogate_is_named():
    rng = np.random.default_rng(4)
    first, second, noise, covariates = rng.normal(size=(4, 3000))
    options = {"candidates": {"ALT": first, "AST": second}}
    for decides, named in ((first, True), (first + second, False), (0 * first, False)):
        target = np.where(rng.random(3000) < expit(decides - 1), first + noise, np.nan)
        model = model_of(target, first + second, covariates[:, None], **options)
        assert ("depends on ALT" in untrusted(model)) == named


def test_unequal_spread_corrects_the_variants_of_one_ancestry_and_leaves_the_effects():
    rng, people = np.random.default_rng(5), cohorts.two_ancestries()
    target, *data = by_group((2, 1), 0.3)(rng, people, 0)
    target[rng.random(people.n) > 0.4] = np.nan
    own = rng.binomial(2, np.where(people.group, 0.3, 0.02), (1500, people.n))
    block = as_block(own)
    guarded, published = (model_of(target, *data, as_published=flag) for flag in (False, True))
    assert "Unequal spread" in acted(guarded)
    assert z_scores(published, block).var() > 1.7
    assert_close(z_scores(guarded, block).var(), 1, atol=0.12)
    ours, theirs = guarded.test(block), published.test(block)
    for key, table in ours.items():
        assert_close(table["beta"], theirs[key]["beta"])
        assert stats.kstest(10 ** -table["neg_log_10_p_value"], "uniform").pvalue > 0.001


def test_sex_is_adjusted_for_on_x_only():
    rng, people = np.random.default_rng(6), cohorts.chromosome_x()
    target, *data = by_group((1, 1), 1, adjusted=False)(rng, people, 0)
    target[rng.random(people.n) > 0.4] = np.nan
    model = model_of(target, *data, sex=2 - people.group, coding="dominant")
    assert "Sex on X" in acted(model)
    assert_close(z_scores(model, people.block[:1500], "X").var(), 1, atol=0.12)
    assert np.nanmean(z_scores(model, people.block[:1500]) ** 2) > 5


@pytest.mark.parametrize("design", [discordant(0.05), shaped("80% at a limit")])
def test_the_tail_holds_where_few_people_decide(design):
    rng, people = np.random.default_rng(7), cohorts.uniform(most=0.02)
    target, *data = design(rng, people, 0)
    target[170:] = np.nan
    guarded, published = (model_of(target, *data, as_published=flag) for flag in (False, True))
    ours, theirs = (
        m.test(people.block)["t", "spray"]["neg_log_10_p_value"] for m in (guarded, published)
    )
    assert "Saddlepoint tail" in acted(guarded)
    assert np.sum(ours > 3) < 1.7e-3 * np.isfinite(ours).sum()
    assert np.nanmax(ours) < np.nanmax(theirs) - 0.2
