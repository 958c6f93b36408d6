"""Traits chosen by pattern and batched into jobs, with tables that list only the best variants."""

import asyncio
import inspect
import queue
import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pysam
import pytest
from snakemake.io import _IOFile
from snakemake.scheduling.job_scheduler import JobScheduler

from tests.support import assert_close, run_study, write_config
from tests.workflow.studies import write_small_study
from traitwise.errors import InputError
from traitwise.io.output import read_tsv
from traitwise.io.results import read_results, write_results
from traitwise.io.sumstats import read_sumstats
from traitwise.job import bookkeeping
from traitwise.report.crowding import Crowd
from traitwise.startup import study_config
from traitwise.stats.pvalues import neg_log10_normal

PROTEINS = [f"olink_{name}" for name in ("a", "b", "c", "IL-6/R", "e")]
WHOLE = {"method": "int", "traits": ["olink_a", "olink_e"], "tests": "oint", "permutations": 1}
CUT = WHOLE | {"traits": {"matching": "olink_*"}, "table_max_p": 1e-4}


def write_study(folder, analyses):
    config = write_small_study(folder, n_variants=300, analyses=analyses)
    people = pd.read_csv(folder / "people.tsv", sep="\t")
    people[PROTEINS] = np.random.default_rng(2).normal(size=(len(people), len(PROTEINS)))
    people["olink_a"] = people["y"]
    people["olink_c"] += 3 * np.log(people["y"])
    people.to_csv(folder / "people.tsv", sep="\t", index=False)
    return config


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proteins")
    return run_study(folder, write_study(folder, {"whole": WHOLE, "cut": CUT}))


@pytest.mark.parametrize(
    ("traits", "expected"),
    [
        ({"matching": "olink_*"}, PROTEINS),
        ({"matching": ["z", "olink_[ab]", "?"]}, ["z", "olink_a", "olink_b", "y"]),
        ({"matching": "*"}, ["y", "z", *PROTEINS]),
        ({"matching": "OLINK_*"}, r"line \d+: analyses.a.traits: no column of people.tsv matches"),
        ({"matches": "olink_*"}, "is a list of columns, or a pattern"),
    ],
)
def test_patterns_choose_columns_but_no_ids_or_covariates(tmp_path, monkeypatch, traits, expected):
    monkeypatch.chdir(tmp_path)
    path = write_config(tmp_path, write_study(tmp_path, {"a": {"method": "int", "traits": traits}}))
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            study_config([path], {})
    else:
        assert study_config([path], {}).analyses["a"].traits == expected


@pytest.mark.parametrize("max_p", [None, 0.5])
def test_a_cut_table_is_not_taken_for_a_whole_study(tmp_path, max_p):
    z, path = np.linspace(-3, 3, 50), tmp_path / "y.uat.tsv.gz"
    sites = {"chromosome": "1", "base_pair_location": np.arange(1, 51), "marker_id": "."}
    numbers = {"beta": z, "standard_error": 1.0, "neg_log_10_p_value": neg_log10_normal(z)}
    table = pd.DataFrame(sites | numbers).assign(effect_allele="A", other_allele="G")
    write_results([dict(table.items())], path, description="y", max_p=max_p)
    assert any("table_max_p" in text for text in read_sumstats(path).warnings) == bool(max_p)


@pytest.mark.slow
def test_the_columnar_twin_equals_the_text(results):
    text = read_results(path := results / "whole/olink_a.oint.tsv.gz").drop(columns="p_value")
    twin = read_results(path, text.columns)
    pd.testing.assert_frame_equal(twin, text, check_exact=True, check_dtype=False)


@pytest.mark.slow
def test_a_threshold_cuts_the_text_and_nothing_else(results):
    whole, cut = (read_tsv(results / f"{name}/olink_a.oint.tsv.gz") for name in ("whole", "cut"))
    assert 0 < len(cut) < 20
    assert cut["marker_id"].tolist() == whole["marker_id"][whole["p_value"] <= 1e-4].tolist()
    assert_close(cut["beta"], whole["beta"][whole["p_value"] <= 1e-4], rtol=1e-6)
    assert len(list(pysam.TabixFile(str(results / "cut/olink_a.oint.tsv.gz")).fetch())) == len(cut)
    assert read_tsv(results / "cut/olink_e.oint.tsv.gz").empty
    for name in ("olink_a.oint.clumps.tsv", "olink_e.oint.null.tsv"):
        expected, found = (read_tsv(results / folder / name) for folder in ("whole", "cut"))
        assert len(expected)
        pd.testing.assert_frame_equal(found, expected)
    scans = read_tsv(results / "report/scans.tsv").set_index(["analysis", "trait"])
    assert scans.loc["cut"].index.tolist() == PROTEINS
    columns = ["variants", "lambda_gc"]
    expected = scans.loc["whole"][columns]
    assert_close(scans.loc["cut"].loc[expected.index, columns], expected, rtol=1e-6)
    assert len(list((results / "logs/cut/figures").iterdir())) == 3


@pytest.mark.slow
def test_a_cut_table_without_its_twin_is_refused(results, tmp_path):
    shutil.copytree(results / "cut", tmp_path / "cut")
    with pytest.raises(InputError, match="lists only some variants"):
        read_results(tmp_path / "cut/olink_a.oint.tsv.gz", ["beta"])


@pytest.mark.slow
def test_the_overview_lists_each_locus_with_its_traits(results):
    loci = read_tsv(results / "cut/loci_by_trait.tsv")
    assert loci[["marker_id", "n_traits", "traits"]].values.tolist() == [
        ["rs26", 2, "olink_a, olink_c"]
    ]
    assert "Loci by trait" in (results / "report.html").read_text()
    assert not (results / "whole/loci_by_trait.tsv").exists()


def test_prose_about_many_traits_is_condensed():
    traits = [f"p{number} (a|b)" for number in range(1000)]
    crowd = Crowd(traits)
    listed = crowd.shorten(f"Tested with {', '.join(traits)}, age and sex.")
    assert listed == "Tested with p0 (a|b), p1 (a|b), p2 (a|b) and 997 more traits, age and sex."
    inflated = [f"{trait} is inflated (λ = 1.{i})." for i, trait in enumerate(traits)]
    folded = crowd.fold([*inflated, f"{traits[500]} is constant."])
    assert folded[:2] == inflated[:2]
    assert folded[2:] == [f"{inflated[2]} Likewise for 997 more.", "p500 (a|b) is constant."]


def test_snakemake_sizes_each_input_once():
    """Also fails if a new Snakemake has renamed what `bookkeeping` replaces."""
    asked = []

    class Input(str):
        async def exists(self):
            return self != "gone"

        async def size(self):
            asked.append(self)
            return len(self)

    class Job:
        def __init__(self, *names):
            self.input = list(map(Input, names))

    bookkeeping.shorten()
    scheduler, jobs = SimpleNamespace(_input_sizes={}), [Job("a", "bb"), Job("bb", "gone")]
    for ready in (jobs[:1], jobs, jobs):
        asyncio.run(JobScheduler.update_input_sizes(scheduler, ready))
    assert scheduler._input_sizes == {"a": 1, "bb": 2, "gone": None} and asked == ["a", "bb"]
    assert "self._input_sizes" in inspect.getsource(JobScheduler.job_selector)
    assert _IOFile.is_checksum_eligible.__module__ == bookkeeping.__name__


def test_the_schedulers_timer_fires_but_holds_up_no_exit():
    bookkeeping.shorten()
    daemons = queue.Queue()
    gate = SimpleNamespace(release=lambda: daemons.put(threading.current_thread().daemon))
    JobScheduler._schedule_reevalutation(SimpleNamespace(_open_jobs=gate), 0)
    assert daemons.get(timeout=30)
