"""State between jobs: plain data opens with numpy alone, and other versions are told apart."""

import numpy as np
import pandas as pd
import pytest

from tests.support import assert_close
from traitwise.errors import InputError
from traitwise.io import output
from traitwise.io.output import cache_model, load_state, save_state
from traitwise.stats.kinship import PAIR, Screen
from traitwise.stats.mixed.outcomes import Outcomes
from traitwise.stats.permutation import NullSummary
from traitwise.stats.scan import ScanModel
from traitwise.steps.scan import ScanSummary


def test_plain_data_is_npz_without_pickles(tmp_path):
    pairs, table = np.ones(3, PAIR), pd.DataFrame({"gene": ["a", None], "p": [0.1, 1]}, [7, 3])
    screen = Screen(np.int64(5), float("inf"), np.arange(2))
    save_state({("y", 1): [pairs, table, screen, None]}, path := tmp_path / "state")
    with np.load(path, allow_pickle=False) as arrays:
        assert arrays["version"] == output.STATE_VERSION and len(dict(arrays)) == 6
    found = load_state(path)["y", 1]
    assert found[0].dtype == PAIR and found[0].tolist() == pairs.tolist()
    pd.testing.assert_frame_equal(found[1], table)
    assert (found[2].n_variants, found[2].threshold, found[3]) == (5, float("inf"), None)


def test_named_tuples_are_plain_data(tmp_path):
    save_state([Outcomes({("y", "uat"): np.ones(2)}, np.eye(2))], tmp_path / "state")
    (found,) = load_state(tmp_path / "state")
    assert_close(found.values["y", "uat"] @ found.covariates, [1, 1])


@pytest.mark.parametrize("state", [{1}, [np.array([None])], {"model": ScanModel()}])
def test_state_is_never_pickled(tmp_path, state):
    with pytest.raises(TypeError, match="not plain data"):
        save_state(state, tmp_path / "state")
    assert not list(tmp_path.iterdir())


def test_one_trait_is_read_without_the_others(tmp_path):
    nulls = {(trait, "uat"): NullSummary.empty(2) for trait in "ab"}
    nulls["b", "uat"].add(1, np.array([3.0]))
    save_state(ScanSummary(nulls, {"a": np.arange(2), "b": np.arange(3)}), tmp_path / "state")
    found = load_state(tmp_path / "state", lambda key: key[0] == "b")
    assert (list(found.nulls), list(found.analysed)) == ([("b", "uat")], ["b"])
    assert_close(found.nulls["b", "uat"].best, [0, 3])


@pytest.mark.parametrize(("save", "state"), [(save_state, [1]), (cache_model, {1})])
def test_another_version_is_refused(tmp_path, monkeypatch, save, state):
    save(state, tmp_path / "state")
    assert load_state(tmp_path / "state") == state
    monkeypatch.setattr(output, "STATE_VERSION", 0)
    monkeypatch.setattr(output, "_PICKLED", b"traitwise-state 0\n")
    with pytest.raises(InputError, match="Run again to rebuild it"):
        load_state(tmp_path / "state")
