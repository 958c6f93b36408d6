"""Summary statistics: every format gives one answer, and alleles are never guessed."""

import gzip
import tarfile

import numpy as np
import pandas as pd
import pytest

from tests.inputs.sumstats_files import BETA, FORMATS, SE, VARIANTS, P, study_text
from tests.support import assert_close, debian_file, run_peer
from traitwise.config.sumstats import Sumstats
from traitwise.errors import InputError
from traitwise.io.sumstats import harmonise, inspect_sumstats, read_sumstats
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.simulate.writers import write_bed

PLAIN = "chr pos rsid effect_allele other_allele beta se eaf\n"


@pytest.fixture
def source(tmp_path):
    def source(text, **keys):
        path = tmp_path / "gwas.tsv.bgz"
        path.write_bytes(gzip.compress(text.encode()))
        return Sumstats(path=path, **keys)

    return source


def cohort(*variants):
    """From "position effect other frequency"; the ID is rs<position>."""
    rows = [("1", int(p), e, o, f"rs{p}", float(f)) for p, e, o, f in map(str.split, variants)]
    return pd.DataFrame(rows, columns=VARIANTS.columns)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_effects(source, name):
    keys = {"group": "EUR"} if name == "Pan-UKB" else {}
    sumstats = read_sumstats(source(study_text(name), **keys), within=VARIANTS)
    result = harmonise(sumstats, VARIANTS)
    assert name.startswith(sumstats.mapping.format.split(" (")[0])
    assert sumstats.mapping.odds_ratios == (name in ("GWAS-SSF odds", "PLINK 2"))
    assert result.table.index.tolist() == VARIANTS.index.tolist()
    assert_close(result.table["beta"], BETA, rtol=1e-12)
    assert_close(result.table["standard_error"], SE, rtol=1e-12)
    assert_close(result.table["neg_log_10_p_value"], -np.log10(P), rtol=1e-12)
    if name not in ("PLINK 1.9", "METAL by position"):
        frequency = "effect_allele_frequency"
        assert_close(result.table[frequency], VARIANTS[frequency], rtol=1e-12)
    dropped = sum(n for label, n in result.counts.items() if label.startswith("Dropped"))
    assert result.counts["Rows read"] == 4 + dropped == (8 if "PLINK" in name else 4)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("SNP A1 A2 BETA SE\nrs1 A G 1 1\n", {}, "never guessed.*columns.effect_allele"),
        ("CHR POS REF ALT BETA\n1 1 A G 1\n", {}, "never guessed"),
        ("MarkerName Allele1 Allele2 Weight Zscore\nrs1 a g 9 1\n", {}, "sample-size scheme"),
        ("effect_allele beta\nA 1\n", {}, "no IDs"),
        (study_text("Pan-UKB"), {}, "'AFR', 'EUR'. Choose one .sumstats.group"),
        (study_text("GWAS Catalog harmonised"), {"columns": {"beta": "beta"}}, "only with each"),
        (study_text("COJO"), {"columns": {"beta": "bb"}}, "no column 'bb'. Did you mean 'b'"),
        (study_text("PLINK 2").replace("ADD", "DOM"), {}, "8 rows: not the additive test"),
        ("snp ea beta p\nrs1 A 1 7.3\n", {}, "line 2, column 'p': '7.3' can't be"),
        ("snp ea beta\n", {}, "only a header"),
        ("chr bp ea beta\n1 12.345 A 1\n", {}, "is not a whole number"),
    ],
)
def test_unclear_files_are_refused(source, text, keys, message):
    with pytest.raises(InputError, match=message):
        read_sumstats(source(text, **keys))


def test_the_mapping_is_printed_and_can_be_overridden(source):
    text = study_text("BOLT-LMM")
    assert (
        "BOLT-LMM: chromosome = CHR, base_pair_location = BP"
        in inspect_sumstats(source(text)).describe()
    )
    turned = read_sumstats(source(text, columns={"effect_allele": "ALLELE0"}))
    assert_close(harmonise(turned, VARIANTS).table["beta"], -BETA)
    columns = {"effect_allele": "A2", "other_allele": "A1", "intercept": "a"}
    own = read_sumstats(source("SNP A1 A2 BETA a\nrs1 G A 0.5 3\n", columns=columns))
    # 3 + 0.5 g(A) = 4 - 0.5 g(G)
    assert harmonise(own, VARIANTS).table.loc[10, ["intercept", "beta"]].tolist() == [4, -0.5]


def test_a_stated_effect_allele_outranks_a_convention(source):
    text = "chrom pos ref alt effect_allele beta sebeta\n1 100 A G A 1 1\n"
    assert harmonise(read_sumstats(source(text)), VARIANTS).table["beta"].to_dict() == {10: -1}


def test_tiny_and_zero_p_values(source):
    rows = "rs1 A 1 NA 2.5e-2134\nrs2 A 4 0.1 0\nrs3 A 1 NA 3E-322\nrs4 A -1.959963985 NA 0.05\n"
    table = read_sumstats(source("snp ea beta se p\n" + rows)).table
    # log10(2 Q(40)) = -349.13598, from the tail's asymptotic series
    expected = [2134 - np.log10(2.5), 349.13598, 322 - np.log10(3), -np.log10(0.05)]
    assert_close(table["neg_log_10_p_value"], expected, atol=1e-5)
    assert_close(table["standard_error"].iloc[3], 1, atol=1e-8)


def test_each_kind_of_match_and_loss_is_counted(source):
    variants = cohort(
        *("1 G A .2", "2 G A .2", "3 G A .2", "4 G A .2", "5 G A .2", "6 T A .1", "7 T A .1"),
        *(
            "8 C G .45",
            "9 AT A .2",
            "10 AT A .2",
            "11 C A .2",
            "11 G A .1",
            "12 G A .2",
            "13 G A .2",
        ),
    )
    rows = [
        *("1 G A .2", "2 A G .8", "3 C T .2", "4 T C .8", "5 C A .2", "6 T A .12", "7 T A .88"),
        *("8 C G .45", "9 AT A .2", "10 A AT .2", "11 G A .1", "12 G A .2", "12 A G .7"),
        *("13 G A .2", "13 G A .2", "99 G A .2"),
    ]
    text = "".join(f"1 {p} . {e} {o} 1 1 {f}\n" for p, e, o, f in map(str.split, rows))
    result = harmonise(read_sumstats(source(PLAIN + text + "1 5 . G A NA NA .2\n")), variants)
    assert result.table["beta"].to_dict() == {
        0: 1,
        1: -1,
        2: 1,
        3: -1,
        5: 1,
        6: -1,
        8: 1,
        11: 1,
        13: 1,
    }
    assert_close(
        result.table["effect_allele_frequency"].iloc[:6], [0.2] * 4 + [0.12] * 2, atol=1e-12
    )
    assert result.counts == {
        "Rows read": 17,
        "Matched": 9,
        "Alleles swapped": 3,
        "Strand flipped": 3,
        "Dropped: not among the genotyped variants": 1,
        "Dropped: other alleles": 1,
        "Dropped: mirror image of an indel": 1,
        "Dropped: A/T or C/G, not settled by frequency": 1,
        "Dropped: repeated or ambiguous match": 2,
        "Dropped: no estimate": 1,
        "Dropped: copy of another row": 1,
    }


def test_palindromes_need_frequencies_or_a_declared_strand(source):
    variants, text = cohort("1 T A .1", "2 G A .1"), PLAIN + "1 1 . A T 1 1 NA\n1 2 . G A 1 1 NA\n"
    assert harmonise(read_sumstats(source(text)), variants).table["beta"].to_dict() == {1: 1}
    trusted = read_sumstats(source(text, strand="same"))
    assert harmonise(trusted, variants).table["beta"].to_dict() == {0: -1, 1: 1}


def test_an_indel_tested_by_its_reference_allele_is_not_its_mirror(source):
    text = "#CHROM POS ID REF ALT A1 OBS_CT BETA SE\n1 1 . A AT A 9 2 1\n"
    result = harmonise(read_sumstats(source(text)), cohort("1 A AT .5", "1 AT A .5"))
    assert result.table["beta"].to_dict() == {1: -2}


def test_one_allele_alone_does_not_choose_at_a_multiallelic_site(source):
    text = "chr pos ea beta\n1 1 A 1\n1 2 C 1\n"
    variants = cohort("1 C A .1", "1 G A .1", "2 C A .1", "2 G A .1")
    assert harmonise(read_sumstats(source(text)), variants).table.index.tolist() == [2]


MANY = cohort(*(f"{i} G A .1" for i in range(1, 41)))


def test_other_builds_are_recognised(source):
    moved = PLAIN + "".join(f"1 {i + 1000} rs{i} G A 1 1 .1\n" for i in range(1, 41))
    with pytest.raises(InputError, match=r"builds differ.*rs1 is at 1:1001 here and at 1:1 there"):
        harmonise(read_sumstats(source(moved), within=MANY), MANY)
    assert len(harmonise(read_sumstats(source(moved, match_by="rsid")), MANY).table) == 40
    with pytest.raises(InputError, match=r"no variant matches.*genome builds"):
        harmonise(read_sumstats(source(moved.replace(" rs", " x"))), MANY)
    by_chance = PLAIN + "".join(f"1 {i} . {'GC'[i % 2]} A 1 1 .1\n" for i in range(1, 41))
    with pytest.raises(InputError, match="builds probably differ"):
        harmonise(read_sumstats(source(by_chance)), MANY)


def test_frequencies_of_the_wrong_allele_are_noticed(source):
    def study(frequency):
        rows = "".join(f"1 {i} . G A 1 1 {frequency(i)}\n" for i in range(1, 41))
        return read_sumstats(source(PLAIN + rows + "1 50 . T A 1 1 .1\n"))

    variants = pd.concat([MANY, cohort("50 T A .9")], ignore_index=True)
    with pytest.raises(InputError, match="mislabelled"):
        harmonise(study(lambda i: 0.9), variants)
    result = harmonise(study(lambda i: 0.1 if i % 3 else 0.9), variants)
    assert "minor allele frequency" in result.warnings[0] and 40 not in result.table.index


def test_real_plink_output_matches_least_squares(tmp_path):
    simulated = simulate_genotypes(200, 40, seed=3, missing=0.0)
    write_bed(tmp_path / "g.bed", simulated)
    g, rng = simulated.dense(), np.random.default_rng(3)
    table = simulated.samples[["FID", "IID"]].assign(y=rng.normal(size=200), x=rng.normal(size=200))
    table.to_csv(tmp_path / "t.tsv", sep="\t", index=False)
    common = "--bfile g --threads 1 --memory 700 "
    common += "--pheno t.tsv --pheno-name y --covar t.tsv --covar-name x"
    for peer, test in [
        ("plink2", "--glm --out a"),
        ("plink2", "--glm log10 hide-covar cols=+a1freq,+ax zs --out b"),
        ("plink1.9", "--linear --allow-no-sex --out c"),
    ]:
        run_peer(peer, *common.split(), *test.split(), cwd=tmp_path)
    designs = [np.column_stack([row, np.ones(200), table["x"]]) for row in g]
    fits = [np.linalg.lstsq(design, table["y"]) for design in designs]
    errors = [
        np.sqrt(fit[1][0] / 197 * np.linalg.inv(design.T @ design)[0, 0])
        for fit, design in zip(fits, designs, strict=True)
    ]
    for name, digits in [
        ("a.y.glm.linear", 1e-5),
        ("b.y.glm.linear.zst", 1e-5),
        ("c.assoc.linear", 1e-3),
    ]:
        result = harmonise(read_sumstats(tmp_path / name), simulated.variants)
        assert result.counts["Alleles swapped"] > 0
        assert_close(result.table["beta"], [fit[0][0] for fit in fits], rtol=digits)
        assert_close(result.table["standard_error"], errors, rtol=digits)


def test_real_bolt_output(tmp_path):
    with tarfile.open(debian_file("bolt-lmm-example", "examples.tar.xz")) as archive:
        for member in archive:
            if member.name in ("example.stats", "EUR_subset.bim"):
                (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    names = ["chromosome", "marker_id", "cm", "base_pair_location", "effect_allele", "other_allele"]
    variants = pd.read_csv(tmp_path / "EUR_subset.bim", sep="\t", names=names, dtype={0: str})
    sumstats = read_sumstats(Sumstats(path=tmp_path / "example.stats", strand="same"))
    table = harmonise(sumstats, variants).table
    raw = pd.read_csv(tmp_path / "example.stats", sep="\t", index_col="SNP").dropna()
    assert len(table) == len(raw) > 5000
    assert_close(table["beta"], raw.loc[variants["marker_id"][table.index], "BETA"], rtol=1e-12)


@pytest.mark.parametrize("alleles", ["G A", "C T"])
def test_a_frequency_difference_is_not_taken_for_a_strand_flip(source, alleles):
    """The file is on one strand throughout, and from a population with other frequencies."""
    rows = "".join(f"1 {i} . {alleles} 1 1 {0.7 if i < 3 else 0.1}\n" for i in range(1, 41))
    palindrome = "T A" if alleles == "G A" else "A T"
    rows += f"1 50 . {palindrome} 1 1 .35\n1 51 . {palindrome} 1 1 .65\n"
    variants = pd.concat([MANY, cohort("50 T A .35", "51 T A .35")], ignore_index=True)
    result = harmonise(read_sumstats(source(PLAIN + rows)), variants)
    assert result.table["beta"].to_dict() == dict.fromkeys(range(41), 1)
    assert result.counts["Dropped: A/T or C/G, not settled by frequency"] == 1
