"""What was written for a released traitwise, or stored by one, still works."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.released.surface import surface
from tests.support import assert_close, run_study, traitwise
from traitwise.io.output import read_tsv

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
# They hold dates, versions and sentences.
DESCRIPTIVE = {"report/inputs.tsv", "report/analyses.tsv"}


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def surfaces(release):
    return json.loads((release / "surface.json").read_text()), surface()


def unpack(release, folder):
    with tarfile.open(release / "study.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return unpack(release, tmp_path_factory.mktemp("released"))


def assert_takes_the_same_calls(then, now, name):
    positional = [p for p in then if p[1] != "KEYWORD_ONLY"]
    assert now[: len(positional)] == positional, name
    assert all(p in now for p in then), name
    assert all(p[2] is not None for p in now if p not in then), f"{name} needs a new argument"


def test_functions_take_the_same_calls(surfaces):
    then, now = surfaces
    assert set(then["names"]) <= set(now["names"])
    for name, signature in then["signatures"].items():
        assert_takes_the_same_calls(signature, now["signatures"][name], name)


def test_results_keep_their_fields_and_methods(surfaces):
    then, now = surfaces
    for function, members in then["results"].items():
        assert set(members) <= set(now["results"][function]), function
        for name, signature in members.items():
            if signature:
                assert_takes_the_same_calls(signature, now["results"][function][name], name)


def test_commands_keep_their_flags(surfaces):
    then, now = surfaces
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now["flags"][command]), command


def test_config_keys_keep_their_defaults_and_choices(surfaces):
    then, now = (side["config"] for side in surfaces)
    for key, old in then.items():
        assert now[key]["default"] == old["default"], key
        assert now[key]["required"] <= old["required"], key
        assert set(old["choices"]) <= set(now[key]["choices"]), key
    # A new key may be required only in a new section, or in a new form of an old key.
    sections = {key.rpartition(".")[0] for key in then}
    added = [key for key in now if key not in then and key.rpartition(".")[0] in sections]
    assert not [key for key in added if now[key]["required"]]


def result_files(results):
    names = [path.relative_to(results) for path in results.rglob("[!.]*") if path.is_file()]
    return sorted(str(name) for name in names if name.parts[0] not in ("work", "logs"))


def tables(results):
    names = [n for n in result_files(results) if n.endswith((".tsv", ".tsv.gz", ".parquet"))]
    assert len(names) > 60
    return names


def read(path):
    return pd.read_parquet(path) if path.suffix == ".parquet" else read_tsv(path)


@pytest.mark.slow
def test_a_stored_run_resumes_and_keeps_its_paths_and_columns(release, stored, tmp_path):
    traitwise("run", "study.yaml", "--cores", 1, cwd=unpack(release, tmp_path))
    then, now = stored / "results", tmp_path / "results"
    assert not set(result_files(then)) - set(result_files(now))
    for name in tables(then):
        assert set(read(then / name)) <= set(read(now / name)), name
    assert "Nothing to be done" in traitwise("run", "study.yaml", "-n", cwd=tmp_path).stdout


@pytest.mark.slow
def test_the_published_tests_give_the_released_numbers(stored, tmp_path, subtests):
    config = yaml.safe_load((stored / "study.yaml").read_text())
    for analysis in config["analyses"].values():
        analysis["as_published"] = True
    (tmp_path / "data").symlink_to(stored / "data")
    results = run_study(tmp_path, config)
    for name in sorted(set(tables(stored / "results")) - DESCRIPTIVE):
        with subtests.test(name):
            assert_same_table(read(results / name), read(stored / "results" / name))


def assert_same_table(now, then):
    assert len(now) == len(then)
    for name, old in then.items():
        missing = old.isna().to_numpy()
        assert np.array_equal(now[name].isna(), missing), name
        if name == "iterations":
            # The release's own solver stops a step sooner or later on another processor.
            assert_close(now[name], old, atol=2)
        elif old.dtype.kind != "f":
            assert now[name][~missing].tolist() == old[~missing].tolist(), name
        elif not missing.all():
            # Tables have six digits or more; single precision enters PCA and the imputation.
            new, old = now[name][~missing].clip(upper=1e300), old[~missing].clip(upper=1e300)
            assert_close(new, old, rtol=1e-3, atol=1e-4 * np.median(np.abs(old)))
