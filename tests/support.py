"""What the tests share: strict comparisons, reference data, peers and workflow runs."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests/reference"
BIN = Path(sys.executable).parent


def assert_close(actual, expected, *, rtol=0.0, atol=0.0):
    """Fails on NaN, on nothing to compare, and on different shapes unless `expected` is scalar."""
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.size, "nothing was compared"
    assert expected.ndim == 0 or actual.shape == expected.shape, (actual.shape, expected.shape)
    assert np.isfinite(actual).all() and np.isfinite(expected).all(), "not all values are finite"
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, equal_nan=False)


def reference_table(name):
    return pd.read_csv(REFERENCE / f"{name}.tsv", sep="\t")


def reference_genotypes():
    """The calls [samples, variants] and probabilities [samples, variants, 3] of v1 to v8."""
    lines = (REFERENCE / "genotypes.vcf").read_text().splitlines()
    cells = [[cell.split(":") for cell in x.split("\t")[9:]] for x in lines if x[0] != "#"]
    calls = np.array([[gt.count("1") for gt, _ in row] for row in cells], float)
    probabilities = np.array([[gp.split(",") for _, gp in row] for row in cells], float)
    return calls.T, probabilities.transpose(1, 0, 2)


def unavailable(what):
    """Skip, except under .ci/run, which installs everything."""
    if os.environ.get("TRAITWISE_REQUIRE_PEERS"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    return shutil.which(name) or unavailable(name)


def debian_file(package, ending):
    """The installed file of a Debian package whose path has this ending."""
    listing = subprocess.run([program("dpkg"), "-L", package], capture_output=True, text=True)
    paths = [Path(line) for line in listing.stdout.splitlines() if line.endswith(ending)]
    return next((path for path in paths if path.exists()), None) or unavailable(package)


def run_peer(name, *arguments, cwd=None):
    done = subprocess.run(
        [program(name), *map(str, arguments)], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def write_config(folder, config):
    path = Path(folder, "study.yaml")
    path.write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def traitwise(*arguments, cwd, check=True, env=None):
    """Run the command; `.stdout` holds both of its streams."""
    done = subprocess.run(
        [BIN / "traitwise", *map(str, arguments)],
        cwd=cwd,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    assert not check or done.returncode == 0, done.stdout[-6000:]
    return done


def run_study(folder, config, *targets, cores=1):
    """Run the workflow on a config (a dict) in `folder`, for all outputs or just `targets`."""
    traitwise("run", write_config(folder, config), *targets, "--cores", cores, cwd=folder)
    return Path(folder, config.get("results", "results"))
