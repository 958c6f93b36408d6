"""Each method's local model against its scan, plain regression and the truth."""

import numpy as np
import pandas as pd
import pytest

import traitwise
from tests.fine_map.support import simulated_locus, with_effects
from tests.support import assert_close
from traitwise.api.fine_map import TRAIT, scan_model, scan_outcomes
from traitwise.api.mixed import fitted
from traitwise.kernels.blocks import as_block
from traitwise.kernels.region import Region
from traitwise.stats.binary.scan import BinaryModel
from traitwise.stats.fine_map.colocalise import HYPOTHESES, Priors, Side, colocalise, settled
from traitwise.stats.fine_map.models import Scanned
from traitwise.stats.int_tests import IntModel

N, CAUSAL = 2000, [15, 52]


@pytest.fixture(scope="module")
def locus():
    rng, calls = np.random.default_rng(1), simulated_locus(1, N, 80)
    covariates = np.column_stack([rng.normal(size=N), calls[:, 30] + rng.normal(size=N)])
    trait = with_effects(rng, calls, CAUSAL, [16, 13]) + covariates @ [0.3, 0.2]
    trait[:100] = np.nan
    return calls, trait, covariates


def both(tester, test, calls):
    """The scan's table, and fine-mapping's model, region and own statistics."""
    block = as_block(calls.T)
    table, model = (
        tester.test(block, np.arange(len(block)))[TRAIT, test],
        tester.local_model(TRAIT, test),
    )
    region = Region([block.take(np.flatnonzero(model.people)).recode(model.coding)])
    return table, model, region


@pytest.mark.parametrize(("coding", "chromosome"), [("additive", "1"), ("dominant", "X")])
def test_marginal_statistics_equal_the_scans(locus, coding, chromosome):
    calls, trait, covariates = locus
    calls = np.where(np.random.default_rng(2).random(calls.shape) < 0.02, np.nan, calls)
    options = {"coding": coding, "sex": 1 + np.arange(N) % 2}
    scan = IntModel({TRAIT: trait}, covariates, **options)
    for test in ("uat", "dint"):
        table, model, region = both(scan.tester(chromosome), test, calls)
        ours = model.statistics(region, None)
        assert_close(
            [ours.z * ours.errors, ours.errors], [table["beta"], table["standard_error"]], rtol=1e-8
        )
    scan = BinaryModel({TRAIT: np.heaviside(trait - 1, 0)}, covariates, **options)
    table, model, region = both(scan.tester(chromosome), "logistic", calls)
    assert_close(model.statistics(region, None).z, table["score_z"], rtol=1e-8)


def test_the_mixed_models_calibration_and_units_carry_over(locus):
    calls, trait, covariates = locus
    rng = np.random.default_rng(3)
    genome = np.hstack([calls, rng.binomial(2, 0.3, (N, 240))])
    values = np.repeat(rng.normal(size=N // 2), 2) + trait + genome[:, 100:110].sum(axis=1) / 4
    pairs = pd.DataFrame(
        {"first": np.arange(0, N, 2), "second": np.arange(1, N, 2), "kinship": 0.25}
    )
    mixed = traitwise.mixed_model(genome, np.repeat([1, 2, 3, 4], 80), pairs).without(1)
    polygenic = fitted(mixed, lambda: scan_outcomes("linear", [values], covariates))
    scan, test = scan_model("linear", [values], covariates, polygenic)
    table, model, region = both(scan.tester("1"), test, calls)
    scanned = Scanned.of(table)
    ours = model.statistics(region, scanned)
    assert ours.inflation > 1.1
    assert_close(ours.z, scanned.z, rtol=1e-8)
    alone = model.effects(region, ours, np.array([15]), scanned)
    assert_close(alone, [column[[15]] for column in scanned], rtol=1e-6)
    found = traitwise.fine_map(calls, values, covariates, mixed_model=mixed)
    assert found.variants["credible_set"][CAUSAL].nunique() == 2


def test_effects_given_the_other_leads_equal_the_test_with_those_as_covariates(locus):
    calls, trait, covariates = locus
    names = ["beta", "standard_error", "neg_log_10_p_value"]
    status = np.heaviside(trait - 0.5, 0)

    def least_squares(genotypes, others):
        design = np.column_stack([genotypes, others, np.ones(N)])[100:]
        beta, (squares,), rank, _ = np.linalg.lstsq(design, trait[100:])
        error = np.sqrt(squares / (N - 100 - rank) * np.linalg.inv(design.T @ design)[0, 0])
        return beta[0], error

    for method, values, plain in (
        ("linear", trait, least_squares),
        ("int", trait, lambda g, x: traitwise.int_tests(g, trait, x)["oint"][names[:2]].iloc[0]),
        ("binary", status, lambda g, x: traitwise.binary_test(g, status, x)[names].iloc[0]),
    ):
        sets = traitwise.fine_map(calls, values, covariates, method=method).credible_sets
        first, second = sets["lead"]
        for number, own, other in ((1, first, second), (2, second, first)):
            expected = plain(calls[:, own], np.column_stack([covariates, calls[:, other]]))
            found = sets.loc[number, [f"conditional_{name}" for name in names[: len(expected)]]]
            assert_close(found, expected, rtol=1e-6)


@pytest.mark.slow
def test_sprays_effects_are_the_scans_and_have_the_covariance_that_it_assumes(locus):
    calls, _, covariates = locus
    rng, calls, draws = np.random.default_rng(4), calls[:, ::8], []
    for _ in range(150):
        surrogate = rng.normal(size=N)
        target = np.where(np.arange(N) < 250, 0.95 * surrogate + 0.3 * rng.normal(size=N), np.nan)
        tables = traitwise.spray(
            calls, target, surrogate, covariates, transform="none", as_published=True
        )
        draws.append(tables["spray"]["beta"])
    scan, test = scan_model("spray", [target, surrogate], covariates, None)
    table, model, region = both(scan.tester("1"), test, calls)
    ours = model.statistics(region, Scanned.of(table))
    assert_close(ours.z * ours.errors, table["beta"], rtol=1e-12)
    assert_close(ours.errors, table["standard_error"], rtol=0.05)
    implied = ours.correlations(region, np.arange(10))
    assert_close(np.diag(implied), 1, atol=1e-9)
    assert_close(ours.correlate(region, np.eye(10)[3]), implied[3], atol=1e-5)
    assert_close(implied, np.corrcoef(np.transpose(draws)), atol=3.5 / np.sqrt(150))


def test_spray_leaves_out_a_signal_of_the_surrogate_alone(locus):
    calls, _, covariates = locus
    rng = np.random.default_rng(5)
    target = with_effects(rng, calls, [15], [20])
    surrogate = target + 0.6 * with_effects(rng, calls, [52], [30])
    target[rng.random(N) < 0.7] = np.nan
    found = traitwise.fine_map(calls, target, covariates, method="spray", surrogate=surrogate)
    assert [15 in members for members in found.credible_sets["members"]] == [True]


def test_colocalisation_equals_the_sum_over_configurations():
    one, two = np.random.default_rng(6).normal(4, 3, (2, 12))
    one[3], matches = np.nan, np.array([np.arange(10), np.arange(2, 12)])
    row = colocalise(
        Side(one, one), Side(two, -two), matches, -np.ones(10), Priors(1e-3, 1e-4, 1e-5)
    )
    a, b = np.exp(np.delete([one[:10], two[2:]], 3, axis=1))
    apart = sum(a[i] * b[j] for i in range(9) for j in range(9) if i != j)
    weights = np.array([1, 1e-3 * a.sum(), 1e-4 * b.sum(), 1e-7 * apart, 1e-5 * a @ b])
    assert_close([row[name] for name in HYPOTHESES], weights / weights.sum(), rtol=1e-10)
    assert_close(row["shared_2"], b.sum() / np.exp(two).sum(), rtol=1e-10)
    assert row["n_shared_variants"] == 9 and row["same_direction"]
    peak = Side(np.array([700.0, 600]), np.ones(2))
    sure = colocalise(peak, peak, np.array([[0, 1], [0, 1]]), np.ones(2), Priors())
    assert_close(sure["pp_h3"], 2 * np.exp(-100) / 500, rtol=1e-9)


def test_p12_falls_to_the_share_of_pairs_that_have_one_variant():
    every, signs, peaks = np.tile(np.arange(101), (2, 1)), np.ones(101), 60 * np.eye(101)
    blurred = Side(peaks[:20].sum(axis=0), signs)
    couples = [(Side(peaks[0], signs), Side(peaks[i], signs)) for i in (0, 1)] + [(blurred,) * 2]

    def rows(priors):
        return [colocalise(*couple, every, signs, priors) for couple in couples]

    shared, apart, unclear = rows(Priors())
    many = [unclear, *[shared] * 100, *[apart] * 900, {"note": "alleles_disagree"}]
    first, *_, last = settled(many, Priors())
    assert_close(first["p12"], 100 * 1e-8 / 9, rtol=0.1)  # odds of 1 to 9, among 100 other variants
    assert first["pp_h4"] < 0.5 < 0.9 < unclear["pp_h4"] and last == many[-1]
    given, stricter = (rows(Priors(p12=first["p12"] / factor))[2] for factor in (1, 10))
    assert_close(*([row[name] for name in HYPOTHESES] for row in (first, given)), rtol=1e-9)
    assert_close(first["h4_strict"], stricter["pp_h4"], rtol=1e-9)
    assert settled(many, Priors(p12=5e-6))[0]["p12"] == 5e-6
    assert settled([shared, apart, apart], Priors())[0]["p12"] == 5e-6
    assert settled([shared] * 100, Priors())[0]["p12"] == 5e-6
    assert_close(settled([apart] * 1000, Priors())[0]["p12"], 1e-8, rtol=1e-9)


def test_colocalise_matches_by_label_and_refuses_what_it_cannot_match(locus):
    calls, trait, covariates = locus
    table = pd.DataFrame(calls).add_prefix("v")
    gene = with_effects(np.random.default_rng(7), calls, [15], [-12])
    first = traitwise.fine_map(table, trait, covariates)
    pairs = traitwise.colocalise(first, traitwise.fine_map(table.iloc[:, :5:-1], gene))
    assert (pairs["pp_h4"] > 0.9).sum() == 1 == (pairs["pp_h3"] > 0.9).sum()
    assert not pairs["same_direction"][pairs["pp_h4"].idxmax()] and set(
        pairs["n_shared_variants"]
    ) == {74}
    for other, complaint in ((calls[:, 1:], "differ in size"), (calls, "no variant's label")):
        with pytest.raises(traitwise.InputError, match=complaint):
            traitwise.colocalise(first, traitwise.fine_map(other, gene))
    with pytest.raises(traitwise.InputError, match="A surrogate goes with"):
        traitwise.fine_map(calls, trait, surrogate=gene)
