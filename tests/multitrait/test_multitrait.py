import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.multitrait import twin
from tests.support import assert_close, reference_genotypes, reference_table
from traitwise.api.multitrait import multitrait_test
from traitwise.errors import InputError
from traitwise.simulate.multitrait import simulate_joint_study
from traitwise.stats.rank_normal import inverse_normal

MODELS = ["mlm", "acl", "pom"]
TESTS = ["omnibus_chisq", "common_z", "scaled_z"]
LOG_P = ["neg_log_10_p_value", "common_neg_log_10_p_value", "scaled_neg_log_10_p_value"]


def simulated(seed=1, effects=(0.2, 0.1, 0, 0.1), **options):
    options = {"n_samples": 601, "n_variants": 3} | options
    return simulate_joint_study(np.random.default_rng(seed), effects, **options)


def run(genotypes, study, **options):
    return multitrait_test(genotypes, study.traits, study.covariates, models=MODELS, **options)


def fitted(table):
    return pd.concat([table.filter(like="log_odds_"), table[TESTS]], axis=1).to_numpy()


def assert_equals_twin(tables, row, classes, traits, covariates):
    dosage = classes @ np.arange(classes.shape[1])
    assert_close(tables["mlm"].loc[row, TESTS], twin.mlm(dosage, traits, covariates), atol=5e-5)
    for model in ("acl", "pom"):
        expected = twin.ordinal(model, classes, traits, covariates)
        assert_close(fitted(tables[model])[row], expected, atol=5e-5)


def test_reference_values():
    samples = reference_table("samples")
    traits, covariates = samples[["y1", "y2", "y3", "y4"]], samples[["age", "sex", "pc1"]]
    tables = multitrait_test(reference_genotypes()[1], traits, covariates, models=MODELS)
    assert_close(tables["mlm"][TESTS], reference_table("expected_mlm")[TESTS], atol=1e-4)
    for model, expected in reference_table("expected_inverted").groupby("model"):
        assert_close(fitted(tables[model]), expected.iloc[:, 2:], atol=1e-4)
        assert_close(
            tables[model]["p_value"], stats.chi2.sf(expected["omnibus_chisq"], 4), rtol=1e-4
        )


@pytest.mark.slow
@pytest.mark.parametrize(("n_traits", "n_samples"), [(2, 301), (5, 2503), (9, 802)])
def test_twin_on_probabilities_and_calls(n_traits, n_samples):
    study = simulated(effects=np.linspace(0, 0.2, n_traits), n_samples=n_samples)
    rest = study.traits, study.covariates
    assert_equals_twin(run(study.probabilities, study), 0, study.probabilities[:, 0], *rest)
    assert_equals_twin(run(study.calls, study), 1, np.eye(3)[study.calls[:, 1].astype(int)], *rest)


@pytest.mark.parametrize(("coding", "carrying"), [("dominant", [1, 2]), ("recessive", [2])])
def test_codings_are_logistic_regressions(coding, carrying):
    study = simulated()
    for genotypes in (study.probabilities, study.calls):
        classes = genotypes if genotypes.ndim == 3 else np.eye(3)[genotypes.astype(int)]
        share = classes[:, 0, carrying].sum(axis=1)
        tables = run(genotypes, study, coding=coding)
        assert_equals_twin(tables, 0, np.c_[1 - share, share], study.traits, study.covariates)
        frequency = classes[:, 0].mean(axis=0) @ [0, 0.5, 1]
        assert_close(tables["acl"].loc[0, "effect_allele_frequency"], frequency, atol=1e-6)


def test_an_empty_class_leaves_a_logistic_regression():
    study = simulated()
    carrier = (study.calls[:, 0] > 0).astype(int)
    tables = run(np.c_[carrier, carrier + 1, 2 * carrier], study)
    expected = np.array(twin.ordinal("acl", np.eye(2)[carrier], study.traits, study.covariates))
    assert_close(fitted(tables["pom"]), [expected] * 3, atol=5e-5)
    per_allele = expected * np.r_[[0.5] * 4, 1, 1, 1]
    assert_close(fitted(tables["acl"]), [expected, expected, per_allele], atol=5e-5)


def test_best_guess_and_bare_dosages():
    study = simulated()
    guessed, called = (
        run(study.probabilities, study, best_guess=True),
        study.probabilities.argmax(2),
    )
    for name, table in run(called, study).items():
        pd.testing.assert_frame_equal(guessed[name], table)
    dosage = study.probabilities[:, 0] @ [0, 1, 2]
    neighbours = np.maximum(1 - np.abs(dosage[:, None] - np.arange(3)), 0)
    assert_equals_twin(run(dosage, study), 0, neighbours, study.traits, study.covariates)


@pytest.mark.parametrize("hard", [True, False])
def test_missing_calls(hard):
    study = simulated(n_samples=2200)
    classes = np.eye(3)[study.calls.astype(int)] if hard else study.probabilities.copy()
    called = np.random.default_rng(2).random(2200) > 0.1
    classes[~called, 0] = np.nan
    genotypes = classes @ [0, 1, 2] if hard else classes
    # The last covariate is constant among the called.
    covariates = np.c_[study.covariates, np.arange(2200) == np.argmin(called)]
    dropped = multitrait_test(genotypes, study.traits, covariates, models=MODELS, missing="drop")
    rest = study.traits[called], study.covariates[called]
    assert_equals_twin(dropped, 0, classes[called, 0], *rest)
    assert_close(dropped["mlm"]["n"], [called.sum(), 2200, 2200])
    alone = multitrait_test(genotypes[called], *rest)["single"].drop(columns="note")
    assert_close(dropped["single"].drop(columns="note").loc[0], alone.loc[0], rtol=1e-5)

    filled = np.where(called[:, None], classes[:, 0], classes[called, 0].mean(axis=0))
    assert_equals_twin(run(genotypes, study), 0, filled, study.traits, study.covariates)


def test_complete_cases_units_and_transform():
    study = simulated()
    traits, kept = np.exp(study.traits), slice(20, None)
    traits[:10, 0] = traits[10:20, 3] = np.nan
    tables = multitrait_test(
        study.calls, traits, 1e6 + study.covariates, models=MODELS, transform="int"
    )
    ranked = np.apply_along_axis(inverse_normal, 0, traits[kept])
    classes = np.eye(3)[study.calls[kept, 0].astype(int)]
    assert_equals_twin(tables, 0, classes, ranked, study.covariates[kept])
    rescaled = multitrait_test(
        study.calls, study.traits * [1e-6, 1, 1e3, 1e7], study.covariates, models=MODELS
    )
    for model in MODELS:
        invariant = ["omnibus_chisq", "scaled_z"]
        assert_close(
            rescaled[model][invariant], run(study.calls, study)[model][invariant], atol=1e-4
        )


def test_single_trait_comparison_and_common_effect():
    study = simulated(effects=(0.3,) * 4, n_samples=5000)
    tables = run(study.calls, study)
    design = np.c_[study.calls[:, 1], np.ones(5000), study.covariates]
    single = tables["single"].loc[1]
    assert_close(
        single.filter(regex="^beta_"), np.linalg.lstsq(design, study.traits)[0][0], rtol=1e-8
    )
    best = 10 ** -single.filter(regex="^neg_log_10_p_value_").max()
    assert_close(single["p_value"], 1 - (1 - best) ** 4, rtol=1e-9)
    causal = tables["mlm"].loc[0]
    assert abs(causal["beta"] - 0.3) < 3 * causal["standard_error"] < 0.06
    assert causal["neg_log_10_p_value"] > tables["single"].loc[0, "neg_log_10_p_value"]


def test_screen_fits_only_promising_variants():
    study = simulated(n_variants=40)
    full, screened = run(study.probabilities, study), run(study.probabilities, study, screen_p=0.1)
    chosen = full["mlm"][LOG_P].max(axis=1) >= 1
    assert 1 < chosen.sum() < 30
    assert list(screened["pom"]["note"]) == ["" if fit else "screened_out" for fit in chosen]
    assert_close(screened["pom"].loc[chosen, TESTS], full["pom"].loc[chosen, TESTS])
    assert_close(screened["pom"].loc[~chosen, TESTS], full["mlm"].loc[~chosen, TESTS])


def test_untestable_variants_get_notes():
    study = simulated()
    singleton, absent = np.arange(601) == 7, np.full(601, np.nan)
    separated = study.traits[:, 0] + study.traits[:, 1] > 3
    ordered = np.digitize(study.traits[:, 2], [1, 2])
    columns = [np.ones(601), absent, study.covariates[:, 1], singleton, separated, ordered]
    tables = run(np.column_stack(columns), study)
    shared = ["no_variation", "too_few_calls", "collinear_with_covariates"]
    assert list(tables["mlm"]["note"]) == [*shared, "", "", ""]
    assert tables["mlm"].loc[3, "p_value"] > 0.5
    for model in ("acl", "pom"):
        assert list(tables[model]["note"]) == [*shared, "too_rare", "separation", "separation"]
        assert tables[model][[*LOG_P, "beta", *TESTS]].isna().all(axis=None)


def test_a_covariate_level_without_carriers_is_no_obstacle():
    study = simulated()
    outside = np.arange(601) < 100
    calls = np.where(outside, 0, study.calls[:, 0]).astype(int)
    tables = multitrait_test(calls, study.traits, np.c_[study.covariates, outside], models=MODELS)
    rest = np.eye(3)[calls[~outside]], study.traits[~outside], study.covariates[~outside]
    for model in ("acl", "pom"):
        assert_close(fitted(tables[model])[0, :5], twin.ordinal(model, *rest)[:5], atol=5e-5)


@pytest.mark.parametrize("skewed", [False, True])
def test_rare_variants_and_outliers_are_never_wild(skewed):
    rng = np.random.default_rng(3)
    traits = rng.standard_normal((800, 4))
    traits = np.exp(2 * traits) if skewed else traits
    calls = rng.binomial(2, np.geomspace(0.001, 0.05, 1500), (800, 1500))
    covariates = rng.standard_normal((800, 2))
    tables = multitrait_test(calls, traits, covariates, models=MODELS)
    for model in MODELS:
        assert tables[model]["neg_log_10_p_value"].notna().sum() > 700
        assert tables[model][LOG_P].max(axis=None) < 6.5
        assert (tables[model]["p_value"].isna() <= (tables[model]["note"] != "")).all()
    if not skewed:  # the guard for few carriers then leaves none unstable
        tables = multitrait_test(calls, traits, covariates, models=MODELS[:2], as_published=True)
    unstable = tables["acl"]["note"] == "unstable_sandwich"
    assert_close(tables["acl"].loc[unstable, TESTS], tables["mlm"].loc[unstable, TESTS])


def test_mlm_is_not_wild_when_no_carrier_is_in_the_long_tail():
    rng = np.random.default_rng(1)
    traits = np.c_[rng.standard_normal(2000), np.arange(2000) < 40]
    carrier = (np.arange(2000) >= 1900) * 1.0
    assert stats.chi2.sf(twin.mlm(carrier, traits, np.empty((2000, 0)))[0], 2) < 1e-6
    errors, centred = traits - traits.mean(axis=0), carrier - carrier.mean()
    score = centred @ errors
    classical = score @ np.linalg.solve(np.cov(errors.T), score) / (centred @ centred)
    for table in multitrait_test(carrier, traits, models=MODELS[:2]).values():
        assert table.loc[0, "p_value"] > 0.05
    row = multitrait_test(carrier, traits)["mlm"].loc[0]
    assert row["note"] == "unstable_sandwich"
    assert_close(row["omnibus_chisq"], classical, rtol=1e-9)


@pytest.mark.slow
def test_null_p_values_are_uniform():
    study = simulated(effects=(0, 0, 0, 0), n_samples=800, n_variants=1500)
    tables = run(study.probabilities, study)
    for model in MODELS:
        for column in LOG_P:
            assert stats.kstest(10 ** -tables[model][column], "uniform").pvalue > 1e-3


def test_collinear_traits_are_named():
    study = simulated()
    traits = pd.DataFrame(study.traits, columns=["hdl", "height", "ldl", "total"])
    traits["total"] = (traits["hdl"] + traits["ldl"] + study.covariates[:, 0]).round(4)
    for transform in ("none", "int"):
        with pytest.raises(InputError, match=r"'total' is a linear function of 'hdl', 'ldl'\."):
            multitrait_test(study.calls, traits, study.covariates, transform=transform)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": ["glm"]}, "models"),
        ({"models": []}, "models"),
        ({"screen_p": 2}, "screen_p"),
        ({"genotypes": np.full((601, 2, 3), 0.5)}, "sum to one"),
        ({"genotypes": np.full((601, 2), -9)}, "between 0 and 2"),
        ({"traits": np.ones((601, 2))}, "same value"),
        ({"traits": np.full((601, 2), np.nan)}, "Nobody"),
        ({"traits": np.ones((5, 2))}, "601"),
    ],
)
def test_bad_arguments(change, message):
    study = simulated()
    with pytest.raises(InputError, match=message):
        multitrait_test(**{"genotypes": study.calls, "traits": study.traits} | change)


def test_pom_is_calibrated_on_x_when_the_sexes_differ_in_variance():
    rng = np.random.default_rng(1)
    male = rng.integers(0, 2, (1000, 1))
    calls = np.where(
        male, 2 * rng.binomial(1, 0.5, (1000, 2000)), rng.binomial(2, 0.5, (1000, 2000))
    )
    traits = rng.standard_normal((1000, 3)) * (1 + male)
    tables = multitrait_test(calls, traits, male, models=["acl", "pom"])
    for name in ("acl", "pom"):
        assert_close(tables[name]["omnibus_chisq"].mean(), 3, atol=0.17)
