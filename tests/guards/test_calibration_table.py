"""The calibration table's verdicts, and the short cuts that make it affordable."""

from argparse import Namespace
from functools import partial

import numpy as np
import pytest

from tests.support import assert_close
from traitwise.stats.guards.record import AT_A_COST, Guard, Untrusted
from traitwise.stats.spray.scan import SprayModel
from verification.calibration import downstream, kept_rows, spray
from verification.calibration.table import Scenario, rows

P = "neg_log_10_p_value"


@pytest.mark.parametrize(
    ("inflation", "power", "known", "guards", "verdict"),
    [
        (1, 0.5, (), [], "ok"),
        (2, 0.5, (), [], "FAILED"),
        (np.nan, 0.5, (), [], "FAILED"),
        (1, 0.4, (), [], "FAILED: costs power"),
        (2, 0.5, ["t"], [], "FAILED: no warning"),
        (2, 0.5, ["t"], [Untrusted("t", "it is so")], "known failure"),
        (1, 0.4, ["t"], [Guard("g", "t", "it is so", "it acted")], "FAILED: costs power"),
        (1, 0.4, (), [Guard("g", "t", "it is so", AT_A_COST)], "FAILED: costs power"),
        (1, 0.4, ["t"], [Guard("g", "t", "it is so", AT_A_COST)], "known failure: costs power"),
    ],
)
def test_the_calibration_table_can_fail(inflation, power, known, guards, verdict):
    def null(rng, as_published):
        return {"t": -np.log10(rng.random(100_000) / (1 if as_published else inflation))}, guards

    def causal(rng, as_published):
        return {"t": 10.0 * (rng.random(1000) < (0.5 if as_published else power))}, []

    assert rows(Scenario("s", null, causal, known, known), 0.1)[0]["verdict"] == verdict


def test_a_loss_of_power_is_excused_only_by_a_published_test_that_is_shown_to_be_inflated():
    def run(inflation):
        def null(rng, as_published):
            return {"t": -np.log10(rng.random(100_000) / (inflation if as_published else 1))}, []

        def causal(rng, as_published):
            return {"t": 10.0 * (rng.random(1000) < (0.5 if as_published else 0.4))}, []

        (row,) = rows(Scenario("s", null, causal), 1)
        return row["published tests"], row["verdict"]

    assert run(1) == ("3,000,000", "FAILED: costs power")
    assert run(20) == ("300,000", "ok")


def test_kept_rows_are_read_only_by_a_run_of_the_same_size_and_seed(tmp_path):
    calls = []

    def run(rng, as_published):
        calls.append(as_published)
        return {"t": -np.log10(rng.random(30_000))}, []

    def is_run(scale, seed):
        calls.clear()
        given = Namespace(scale=scale, seed=seed, keep=tmp_path / "rows")
        assert kept_rows("m: a / b", Scenario("s", run, run), given)[0]["null tests"] == "30,000"
        return bool(calls)

    runs = (0.01, 1), (0.01, 1), (0.01, 2), (0.001, 1)
    assert [is_run(*given) for given in runs] == [True, False, True, True]


@pytest.mark.parametrize("rule", ["sex", "the surrogate's extremes"])
def test_the_screen_of_spliced_variants_misses_no_hit(rule):
    rng = np.random.default_rng(1)
    variants, *traits, covariates = spray.selected_study(
        rng, rule, (0.06, 0.06), True, 0, 30_000, 4000
    )
    tester = SprayModel("t", tuple(traits), (covariates, covariates)).tester("1")
    test = partial(spray.tables, tester)
    screened, whole = variants.screened(test, spray.features(tester)), test(variants[:])
    hits = whole["SPRAY"][P] > 3
    assert hits.sum() > 3 and np.array_equal(screened["SPRAY"] > 3, hits)
    assert_close(screened["SPRAY"][hits], whole["SPRAY"][P][hits], rtol=1e-6)


def test_the_quick_t_tests_of_exposures_are_the_published_ones():
    rng, kind = np.random.default_rng(1), "changing spread"
    exposures, noise = (
        [downstream.Exposure(rng, kind) for _ in range(2)],
        downstream.errors(rng, kind, 2),
    )
    expected = [
        [[exposure.test(term, exposure.spread * row, True) for row in noise] for term in range(3)]
        for exposure in exposures
    ]
    assert_close(downstream.t_tests(noise, exposures, weighted=False), expected, atol=1e-4)
