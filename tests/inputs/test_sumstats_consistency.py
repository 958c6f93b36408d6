"""Summary statistics that contradict themselves, and the PGS Catalog's scoring files."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.eqtl.study import Study
from tests.support import assert_close
from traitwise.config.sumstats import Sumstats
from traitwise.errors import InputError
from traitwise.io.output import read_tsv
from traitwise.io.sumstats import read_sumstats
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed
from traitwise.steps.downstream import score

BETA = np.random.default_rng(1).normal(0, 0.05, 400)
SE = np.random.default_rng(2).uniform(0.01, 0.03, 400)
P = 2 * stats.norm.sf(abs(BETA / SE))


@pytest.fixture
def read(tmp_path):
    def read(keys=None, weights=False, **changes):
        columns = {"snp": [f"rs{i}" for i in range(400)], "ea": "A", "beta": BETA, "se": SE, "p": P}
        table = pd.DataFrame({k: v for k, v in (columns | changes).items() if v is not None})
        table.to_csv(tmp_path / "s.tsv", sep="\t", index=False)
        return read_sumstats(Sumstats(path=tmp_path / "s.tsv", **keys or {}), weights=weights)

    return read


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"beta": BETA.round(2), "se": SE.round(2), "p": P.round(3)},
        {"beta": None, "OR": np.exp(BETA).round(2), "z": (BETA / SE).round(1)},
        {"beta": 5 * BETA, "p": 2 * stats.t.sf(abs(5 * BETA / SE), 12), "n": 20},
        {"beta": 40 * BETA, "p": (2 * stats.norm.sf(abs(40 * BETA / SE))).clip(1e-300), "n": 1e6},
        {"p": stats.chi2.sf((BETA / SE) ** 2 / 1.15, 1)},
        {"z": abs(BETA / SE)},
        {"beta": 30 * abs(BETA), "se": 30 * SE},
        {"OR": np.exp(BETA).round(2), "neg_log_10_p_value": -np.log10(P).round(1)},
        {"OR": np.nan, "neg_log_10_p_value": np.nan},
        {"OR": "1.1 (1.0-1.2)", "neg_log_10_p_value": -np.log10(P), "p": "<1"},
    ],
    ids=[
        *("exact", "rounded", "odds", "t", "capped", "genomic control", "unsigned z", "raising"),
        *("two of each", "empty second columns", "text in second columns"),
    ],
)
def test_sound_files_draw_no_complaint(read, changes):
    found = read(**changes)
    assert (len(found.table), found.warnings) == (400, [])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": np.exp(BETA)}, "odds ratios.*columns.odds_ratio"),
        ({"beta": np.exp(abs(9 * BETA)), "se": 9 * SE}, "odds ratios.*columns.odds_ratio"),
        ({"beta": np.exp(BETA), "se": None, "p": None}, "odds ratios.*columns.odds_ratio"),
        ({"beta": None, "OR": abs(BETA)}, "log odds ratios.*columns.beta"),
        ({"se": SE**2}, "'beta', 'se' and 'p' disagree"),
        ({"se": 3.92 * SE}, "disagree"),
        ({"p": P[::-1]}, "disagree"),
        ({"z": -BETA / SE, "p": None}, "disagree"),
        ({"OR": np.exp(-BETA)}, "'beta', 'OR', 'se' and 'p' disagree"),
        ({"OR": np.exp(-BETA), "se": None}, "'beta' and 'OR' often point in opposite directions"),
        ({"OR": np.exp(BETA[::-1])}, "'beta'.* 'OR'"),
        ({"neg_log_10_p_value": -np.log10(P), "p": P[::-1]}, "disagree"),
        ({"neg_log_10_p_value": -np.log10(P[::-1]), "se": None}, "disagree"),
        ({"neg_log_10_p_value": np.nan, "p": P[::-1]}, "disagree"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(**changes)
    kept = read({"keep_inconsistent": True}, **changes)
    assert len(kept.table) == 400 and kept.warnings


def test_the_advice_on_odds_ratios_works(read):
    found = read({"columns": {"odds_ratio": "beta"}}, beta=np.exp(BETA))
    assert_close(found.table["beta"], BETA, atol=1e-12)
    assert not found.warnings


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"p": np.log(P)}, "ln_p_value"),
        ({"neg_log_10_p_value": np.nan, "p": np.log(P)}, "ln_p_value"),
        ({"p": np.log10(P)}, "log_10_p_value"),
        ({"p": -np.log10(P)}, "neg_log_10_p_value"),
        ({"p": None, "neg_log_10_p_value": -np.log(P)}, "neg_ln_p_value"),
        ({"p": None, "neg_log_10_p_value": P}, "p_value"),
    ],
)
def test_p_values_on_another_scale_are_read_on_it(read, changes, key):
    found = read(**changes)
    assert_close(found.table["neg_log_10_p_value"], -np.log10(P), rtol=1e-9)
    assert [f"sumstats.columns.{key} " in warning for warning in found.warnings] == [True]
    named = read({"columns": {key: list(changes)[-1]}}, se=None, **changes)
    assert_close(named.table["standard_error"], SE, rtol=1e-6)


def test_single_rows_that_contradict_themselves(read):
    beta, p = BETA.copy(), P.copy()
    beta[[3, 7, 9]], p[[3, 7, 9]] = SE[[3, 7, 9]] * [0.1, 50, 4], [1e-12, 0.5, 1e-12]
    found = read(beta=beta, p=p)
    assert set(range(400)) - set(found.table.index - 2) == {3, 7}
    assert "on 3 rows" in found.warnings[0] and "line 5" in found.warnings[0]
    assert len(read(weights=True, beta=beta, p=p).table) == 400


def test_beta_and_an_odds_ratio_are_held_against_each_other(read):
    linear = read(OR=np.exp(11 * BETA))
    assert ["'beta' and 'OR' are not on one scale" in text for text in linear.warnings] == [True]
    assert not read({"columns": {"beta": "beta"}}, OR=np.exp(-BETA)).warnings
    strongest = np.argmin(P)
    found = read(OR=np.exp(np.where(np.arange(400) == strongest, -BETA, BETA)))
    assert set(range(400)) - set(found.table.index - 2) == {strongest}


@pytest.mark.parametrize(
    ("header", "row", "keys"),
    [
        (
            "chr pos ref alt beta_AFR beta_EUR low_confidence_AFR low_confidence_EUR",
            "1 {} A G 1 0.1 true {}",
            {"group": "EUR"},
        ),
        ("variant minor_allele beta tstat low_confidence_variant", "1:{}:A:G G 0.1 1 {}", {}),
    ],
    ids=["Pan-UKB", "Neale lab"],
)
def test_rows_of_low_confidence_are_left_out_and_counted(tmp_path, header, row, keys):
    rows = [row.format(*cells) for cells in enumerate(["false", "true", "NA"], 1)]
    (path := tmp_path / "s.tsv").write_text("\n".join([header, *rows, ""]).replace(" ", "\t"))
    found = read_sumstats(Sumstats(path=path, **keys))
    assert found.table["base_pair_location"].tolist() == [1, 3]
    assert [("low confidence" in why, n) for why, n in found.dropped.items()] == [(True, 1)]
    assert len(read_sumstats(Sumstats(path=path, keep_low_confidence=True, **keys)).table) == 3


def test_shrunken_weights_are_used(read):
    assert_close(read(weights=True, beta=BETA / 10).table["beta"], BETA / 10, rtol=1e-12)


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """A scoring file's plain columns, the copies of its effect alleles, and a way to score it."""
    folder = tmp_path_factory.mktemp("catalog")
    cohort = simulate_genotypes(60, 12, seed=2, missing=0.0, maf=(0.3, 0.5))
    cohort.variants[["effect_allele", "other_allele"]] = "G", "A"
    study = Study(write_bed(folder / "g.bed", cohort), folder)
    kept = pd.read_parquet(folder / "variants.parquet").assign(effect_allele_frequency=0.4)
    kept.to_parquet(folder / "variants.parquet")
    turned, sites = np.arange(12) % 2 == 1, cohort.variants
    plain = {
        "rsID": sites["marker_id"],
        "chr_name": sites["chromosome"],
        "chr_position": sites["base_pair_location"],
        "effect_allele": np.where(turned, "A", "G"),
        "other_allele": np.where(turned, "G", "A"),
        "effect_weight": BETA[:12],
    }

    def scores(table):
        title = "###PGS CATALOG SCORING FILE - see the web\n#format_version=2.0\n#weight_type=NR\n"
        (folder / "w.txt").write_text(title + table.to_csv(sep="\t", index=False))
        files = {"samples": "samples.tsv", "variants": "variants.parquet", "table": "score.tsv"}
        files |= {"score": "score", "findings": "findings.json"}
        paths = {key: folder / name for key, name in files.items()}
        score.run(weights=Sumstats(path=folder / "w.txt"), index=study.index, **paths)
        return centred(read_tsv(folder / "score.tsv")["score"].to_numpy())

    return (
        pd.DataFrame(plain),
        np.where(turned[:, None], 2 - cohort.dense(), cohort.dense()),
        scores,
    )


def centred(values):
    return values - values.mean()


def test_scoring_files_in_each_of_their_layouts(catalog):
    plain, copies, scores = catalog
    moved, ratios = plain["chr_position"] + 7, np.exp(BETA[:12])
    harmonised = {"hm_chr": plain["chr_name"], "hm_pos": plain["chr_position"]}
    for table in (
        plain.assign(OR=1.5),
        plain.drop(columns="effect_weight").assign(HR=ratios),
        plain.assign(effect_weight=plain["effect_weight"].mask(plain.index < 8), OR=ratios),
        plain.drop(columns="rsID").assign(chr_position=moved, **harmonised),
        plain.drop(columns="rsID").assign(**harmonised | {"hm_pos": moved}),
        plain.assign(chr_position=moved, rsID="rs0", hm_rsID=plain["rsID"]),
        plain.assign(other_allele="", hm_inferOtherAllele=plain["other_allele"] + "/C"),
        plain.assign(is_dominant=False, is_haplotype="", inclusion_criteria=""),
        pd.concat([plain.assign(effect_weight=BETA[:12] / 2)] * 2),
    ):
        assert_close(scores(table), centred(BETA[:12] @ copies), atol=1e-5)


def test_dominant_recessive_and_per_genotype_weights(catalog):
    plain, copies, scores = catalog
    model, own = np.arange(12) // 3, SE[:36].reshape(12, 3)
    table = plain.assign(is_dominant=model == 1, is_recessive=np.where(model == 2, "TRUE", ""))
    table.loc[model == 3, [f"dosage_{n}_weight" for n in range(3)]] = own[9:]
    table.loc[model == 3, "effect_weight"] = np.nan
    expected = BETA[:3] @ copies[:3] + BETA[3:6] @ (copies[3:6] > 0) + BETA[6:9] @ (copies[6:9] > 1)
    expected += np.take_along_axis(own[9:], copies[9:].astype(int), 1).sum(axis=0)
    assert_close(scores(table), centred(expected), atol=1e-5)


@pytest.mark.parametrize(
    "column",
    ["is_haplotype", "is_diplotype", "is_interaction", "inclusion_criteria", "dosage_1_weight"],
)
def test_weights_that_cannot_be_applied_are_refused(catalog, column):
    plain, _, scores = catalog
    with pytest.raises(InputError, match=f"line 7.*{column}"):
        scores(plain.assign(**{column: np.where(plain.index == 2, "1", "")}))


def test_hazard_ratios_are_read_as_their_logarithms(read):
    assert_close(read(beta=None, hazard_ratio=np.exp(BETA)).table["beta"], BETA, atol=1e-12)


@pytest.mark.parametrize("in_column", [False, True])
@pytest.mark.parametrize(
    ("kind", "weights", "warns"),
    [
        ("OR", [1.2, 2.3, 3.0], True),
        ("Hazard Ratio", [0.8, 1.1, 1.3], True),
        ("OR", [0.18, 0.05, 0.3], False),
        ("log(OR)", [1.2, 2.3, 3.0], False),
    ],
)
def test_weights_that_are_stated_to_be_ratios(tmp_path, kind, weights, warns, in_column):
    table = pd.DataFrame({"rsID": list("abc"), "effect_allele": "A", "effect_weight": weights})
    title = "###PGS CATALOG SCORING FILE\n" + ("" if in_column else f"#weight_type={kind}\n")
    table = table.assign(weight_type=kind) if in_column else table
    (path := tmp_path / "w.txt").write_text(title + table.to_csv(sep="\t", index=False))
    found = read_sumstats(Sumstats(path=path), weights=True)
    assert_close(found.table["beta"], weights)
    assert ("weight_type is" in " ".join(found.warnings)) == warns
    logged = read_sumstats(
        Sumstats(path=path, columns={"odds_ratio": "effect_weight"}), weights=True
    )
    assert_close(logged.table["beta"], np.log(weights))
    assert "weight_type is" not in " ".join(logged.warnings)
