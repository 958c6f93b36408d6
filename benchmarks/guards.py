"""What the guards cost: each test by default, over the same test as published. One thread."""

import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import parser
from traitwise.kernels.blocks import Dosages, HardCalls, LevelDosages
from traitwise.seeds import generator
from traitwise.stats.downstream.pairs import pair_interactions
from traitwise.stats.downstream.terms import BaseModel, ColumnTests
from traitwise.stats.eqtl.expression import normalise
from traitwise.stats.eqtl.mapping import Settings, Tissue, map_genes
from traitwise.stats.int_tests import IntModel
from traitwise.stats.multitrait.model import MultitraitModel

PEOPLE, COVARIATES, DISTINCT = 20_000, 12, 500
DONORS, WINDOW = 500, 4000


def seconds(runs) -> np.ndarray:
    """The least time of each. They take turns, so that a busy moment slows them alike."""
    times = np.zeros((4, len(runs)))
    for turn, index in np.ndindex(times.shape):
        start = time.process_time()
        runs[index]()
        times[turn, index] = time.process_time() - start
    return times.min(axis=0)


def report(what: str, acts: bool, make) -> None:
    """`make(as_published)` gives the function to time."""
    ours, published = seconds([make(flag) for flag in (False, True)])
    print(
        f"{what}: {ours:.3f} s, {ours / published:.2f} times the published test's "
        f"(target at most {2 if acts else 1})",
        flush=True,
    )


def scan(kind, traits, covariates, block, as_published):
    return partial(kind(traits, covariates, as_published=as_published).test, block)


def pairs(trait, covariates, dosages, as_published):
    return partial(pair_interactions, dosages, BaseModel(trait, covariates, as_published))


def columns(trait, covariates, values, as_published):
    model = ColumnTests(trait, covariates, as_published)
    return lambda: [model(column) for column in values]


def genes(expression, covariates, calls, as_published):
    """With the default permutations. Half of the donors lack the target tissue."""
    target, surrogate = expression.copy(), expression + np.roll(expression, 1, axis=0)
    target[:, ::2] = np.nan
    tissues = [Tissue(normalise(v, None, "int"), covariates) for v in (target, surrogate)]
    windows = np.tile([0, len(calls)], (len(expression), 1))
    settings = Settings(as_published=as_published)
    return partial(map_genes, lambda rows: calls[rows].astype(float), windows, *tissues, settings)


def main() -> None:
    copies = max(round(8 * parser(__doc__).parse_args().scale), 1)
    rng, minority = generator(1, "benchmark", "guards"), np.arange(PEOPLE) < PEOPLE // 5
    frequencies = np.geomspace(0.01, 0.45, DISTINCT)[:, None]
    frequencies = frequencies * rng.uniform(0.4, 1.6, (DISTINCT, 2))[:, minority * 1]
    calls = (rng.random((2, DISTINCT, PEOPLE), np.float32) < frequencies).sum(0, np.float32)
    hard = HardCalls.from_dense(calls)[np.tile(np.arange(DISTINCT), copies)]
    levels = LevelDosages.empty(DISTINCT, PEOPLE)
    levels.levels[:, :PEOPLE] = calls * 254
    covariates = np.column_stack([minority, rng.normal(size=(PEOPLE, COVARIATES - 1))])
    noise, exposures = rng.normal(size=(10, PEOPLE)), rng.lognormal(0, 0.6, (40, PEOPLE))
    shapes = {
        "normal": noise,
        "log-normal": np.exp(noise + 0.5 * minority),
        "spread by ancestry": noise * (1 + minority),
    }
    donors = slice(None, None, PEOPLE // DONORS)
    window = rng.binomial(2, rng.uniform(0.02, 0.5, (WINDOW, 1)), (WINDOW, DONORS))
    with threadpool_limits(1):
        for shape, values in shapes.items():
            named = [{str(i): y for i, y in enumerate(values[:count])} for count in (1, 4, 10)]
            cases = {
                "INT, one trait": partial(scan, IntModel, named[0], covariates, hard),
                "INT, ten traits": partial(scan, IntModel, named[2], covariates, hard),
                "INT, dosages": partial(
                    scan, IntModel, named[0], covariates, Dosages(calls * 0.99)
                ),
                "INT, 8-bit dosages": partial(scan, IntModel, named[0], covariates, levels),
                "MLM": partial(scan, MultitraitModel, named[1], covariates, hard[:1000]),
                "SNP x SNP": partial(pairs, values[0], covariates, calls[::5]),
                "columns": partial(columns, values[0], covariates, exposures),
                "eQTL": partial(genes, values[:, donors], covariates[donors], window),
            }
            for name, make in cases.items():
                report(f"{name}, {shape}", shape != "normal", make)
        # Each of these is near the exposure that sets the spread.
        trait, near = noise[0] * (0.7 + 0.25 * exposures[0]), exposures[0] * exposures[1:11] ** 0.3
        report("columns, all refitted", True, partial(columns, trait, covariates, near))


if __name__ == "__main__":
    main()
