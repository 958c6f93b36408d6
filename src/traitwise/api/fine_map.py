"""Fine-mapping and colocalisation on arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from traitwise.api import arrays
from traitwise.api.mixed import LeftOut, fitted, tested_chromosome
from traitwise.errors import InputError
from traitwise.kernels.region import Region
from traitwise.stats.binary.scan import TEST, BinaryModel
from traitwise.stats.fine_map import colocalise as pairs
from traitwise.stats.fine_map.locus import MappedLocus, Settings, map_locus
from traitwise.stats.fine_map.models import LinearModel, Scanned
from traitwise.stats.int_tests import IntModel, int_outcomes
from traitwise.stats.mixed.outcomes import Outcomes, Polygenic
from traitwise.stats.rank_normal import BLOM_OFFSET
from traitwise.stats.scan import ScanModel
from traitwise.stats.spray.related import ROLES, spray_outcomes
from traitwise.stats.spray.scan import SprayModel
from traitwise.stats.spray.traits import analysed_traits

__all__ = ["colocalise", "fine_map"]

TRAIT = "trait"
_TESTS = {"linear": "uat", "int": "oint", "binary": TEST, "spray": "spray"}
_PAIR = ("credible_set_1", "lead_1", "credible_set_2", "lead_2")


@dataclass(frozen=True)
class FineMapping:
    """One locus. Variants bear the genotypes' column labels, and sets are numbered from 1."""

    variants: pd.DataFrame
    """By variant: `pip`, which is NaN if it can't be tested, and `credible_set`."""
    credible_sets: pd.DataFrame
    """By set: its lead and members, and the lead's effect given the other leads."""
    log_bayes_factors: pd.DataFrame
    """Variants by sets."""
    z: pd.DataFrame
    """Variants by sets: each statistic once the other signals are removed."""
    note: str
    """Empty, `no_credible_set`, `no_testable_variants`, `not_converged`, or where SuSiE's fit was
    replaced, `refined` or `refined_to_no_set`."""


def fine_map(
    genotypes: ArrayLike,
    trait: ArrayLike,
    covariates: ArrayLike | None = None,
    *,
    method: str = "linear",
    surrogate: ArrayLike | None = None,
    mixed_model: LeftOut | None = None,
    max_signals: int = 10,
    coverage: float = 0.95,
    min_purity: float = 0.5,
    refine: bool = True,
) -> FineMapping:
    """Find the causal variants of one locus with SuSiE (Wang et al. 2020, JRSS B 82:1273).

    `genotypes` is [samples, variants], in counts or dosages; a missing call counts as the mean.
    `trait` is [samples], and `covariates` [samples, columns], to which an intercept is added;
    on chromosome X, include sex. NaN is missing.
    `method` is "linear" for the trait as it is, "int" for the model of `int_tests`' O-INT,
    "binary" for that of `binary_test`, or "spray" for that of `spray`, which needs a `surrogate`.
    For related people, `mixed_model` is `traitwise.mixed_model(...).without(chromosome)`.

    At most `max_signals` effects are fitted. A credible set holds an effect's variant with the
    probability `coverage`, and is kept if no two members have an |r| below `min_purity`.
    `refine` checks each set by sampling the joint posterior of the causal variants, and gives that
    posterior in place of SuSiE's if a set is overconfident. Without it the result is susieR's.

    Returns the inclusion probabilities, the sets, and what `colocalise` needs.
    """
    arrays.one_of(method, "method", tuple(_TESTS))
    arrays.same_people(genotypes, trait, covariates, surrogate)
    if (method == "spray") != (surrogate is not None):
        raise InputError('A surrogate goes with method="spray", and only with that.')
    if not (max_signals >= 1 and 0 < coverage < 1 and 0 <= min_purity <= 1):
        raise InputError("max_signals must be at least 1, and coverage and min_purity in (0, 1).")
    values = arrays.vector(trait, "trait")
    design = arrays.matrix(covariates, "covariates", len(values))
    traits = [values] + (
        [] if surrogate is None else [arrays.vector(surrogate, "surrogate", len(values))]
    )
    if method == "binary" and not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError("trait must be 1 for a case, 0 for a control, or NaN.")
    polygenic = fitted(mixed_model, lambda: scan_outcomes(method, traits, design))
    scan, test = scan_model(method, traits, design, polygenic)
    tester: Any = scan.tester(tested_chromosome(mixed_model, None))
    model, scanned = tester.local_model(TRAIT, test), None
    if method == "linear" and not mixed_model:
        model = LinearModel(values[:, None], design, t_tests=True)
    elif method != "binary":  # whose own model has all that the scan would tell it
        scanned = Scanned.of(arrays.scan_frames(tester.test, genotypes, len(values))[test])
    people = np.flatnonzero(model.people)
    with Region(b.take(people) for b in arrays.genotype_blocks(genotypes, len(values))) as region:
        mapped = map_locus(
            region, model, Settings(max_signals, coverage, min_purity, refine), scanned
        )
    labels = genotypes.columns if isinstance(genotypes, pd.DataFrame) else None
    return _frames(mapped, pd.RangeIndex(len(mapped.pip)) if labels is None else labels)


def scan_outcomes(method: str, traits: list[np.ndarray], design: np.ndarray) -> list[Outcomes]:
    """What a mixed model must fit for `scan_model`."""
    if method == "binary":
        return BinaryModel({TRAIT: traits[0]}, design).outcomes()
    if method == "spray":
        pair, designs = (traits[0], traits[1]), (design, design)
        return spray_outcomes(ROLES, analysed_traits(pair, designs, "int"), designs)
    return [int_outcomes({TRAIT: traits[0]}, design, [_TESTS[method]], BLOM_OFFSET)]


def scan_model(
    method: str, traits: list[np.ndarray], design: np.ndarray, polygenic: Polygenic | None
) -> tuple[ScanModel, str]:
    """The model that `method` scans the first of `traits` with, and the name of its test."""
    named, test = {TRAIT: traits[0]}, _TESTS[method]
    if method == "binary":
        logistic = BinaryModel(named, design)
        logistic.polygenic = polygenic
        return logistic, test
    if method == "spray":
        pair = traits[0], traits[1]
        return SprayModel(TRAIT, pair, (design, design), polygenic=polygenic), test
    plain = method == "linear"
    return IntModel(named, design, tests=[test], as_published=plain, polygenic=polygenic), test


def _frames(mapped: MappedLocus, labels: pd.Index) -> FineMapping:
    numbers = pd.RangeIndex(1, len(mapped.signals) + 1, name="credible_set")
    variants = pd.DataFrame({"pip": mapped.pip, "credible_set": mapped.set_numbers()}, labels)
    variants["credible_set"] = variants["credible_set"].astype("Int64").replace(0, pd.NA)
    sets = pd.DataFrame({"lead": labels[mapped.leads], **mapped.set_columns()}, numbers)
    sets["conditional_p_value"] = 10 ** -sets["conditional_neg_log_10_p_value"]
    sets["members"] = [list(labels[signal.members]) for signal in mapped.signals]
    factors, z = (
        pd.DataFrame([getattr(signal, name) for signal in mapped.signals], numbers, labels).T
        for name in ("log_bayes_factors", "z")
    )
    return FineMapping(variants, sets, factors, z, mapped.note)


def colocalise(
    first: FineMapping,
    second: FineMapping,
    *,
    p1: float = 1e-4,
    p2: float = 1e-4,
    p12: float | None = None,
) -> pd.DataFrame:
    """Whether signals of two traits share a variant (Wallace 2021, PLoS Genetics 17:e1009440).

    `first` and `second` are results of `fine_map`, in the same or in other people. Variants are
    matched by their labels, and must count the same allele. `p1`, `p2` and `p12` are a variant's
    prior chances of affecting only the first trait, only the second, and both. By default `p12` is
    5e-6, or less if these pairs share clearly less often than that expects.

    Returns a row per pair of credible sets. `pp_h3` is the probability of two distinct variants,
    and `pp_h4` that of one shared. `h4_strict` is that with a tenth of `p12`: one locus is too
    little to tell whether the prior suits it. `shared_1` and `shared_2` are how much of each
    signal's probability lies on variants that both have.
    """
    if not all(0 < prior < 1 for prior in (p1, p2, p12) if prior is not None):
        raise InputError("p1, p2 and p12 must lie between 0 and 1.")
    labels = first.variants.index, second.variants.index
    if not (labels[0].is_unique and labels[1].is_unique):
        raise InputError("Variants are matched by label, so no label may be repeated.")
    if len(labels[0]) != len(labels[1]) and any(isinstance(x, pd.RangeIndex) for x in labels):
        raise InputError("The loci differ in size. Give genotypes as DataFrames, with labels.")
    places = labels[1].get_indexer(labels[0])
    matches = np.array([np.flatnonzero(places >= 0), places[places >= 0]])
    if not matches.size:
        raise InputError("The two loci have no variant's label in common.")
    rows, priors = [], pairs.Priors(p1, p2, p12)
    for one in first.credible_sets.index:
        for two in second.credible_sets.index:
            sides = _side(first, one), _side(second, two)
            row = pairs.colocalise(*sides, matches, np.ones(len(matches[0])), priors)
            best = labels[0][row.pop("best")] if "best" in row else None
            leads = first.credible_sets["lead"][one], second.credible_sets["lead"][two]
            rows.append(
                dict(zip(_PAIR, (one, leads[0], two, leads[1]), strict=True))
                | row
                | {"best_variant": best}
            )
    return pd.DataFrame(
        pairs.settled(rows, priors), columns=[*_PAIR, *pairs.COLUMNS, "best_variant"]
    )


def _side(mapping: FineMapping, number: int) -> pairs.Side:
    return pairs.Side(mapping.log_bayes_factors[number].to_numpy(), mapping.z[number].to_numpy())
