"""Genotype companions that were saved again by R or pandas."""

from traitwise.io.chromosomes import normalise
from traitwise.io.genotypes.samples import read_sample_file


def test_quotes_and_decimal_points_in_a_sample_list(tmp_path):
    (tmp_path / "g.psam").write_text('"#FID" "IID" "SEX"\n"F" "a" 1.0\n"F" "b" 2.0\n')
    samples = read_sample_file(tmp_path / "g.psam")
    assert samples.to_dict("list") == {"FID": ["F", "F"], "IID": ["a", "b"], "sex": [1, 2]}


def test_chromosomes_that_passed_through_floats():
    assert normalise(["1.0", "23.0", "scaffold1.0"]).tolist() == ["1", "X", "scaffold1.0"]
