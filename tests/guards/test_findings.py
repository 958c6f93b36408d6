"""What the report and its methods paragraph are told of the guards, and how the table judges."""

import numpy as np
import pytest

from traitwise.config.design import DesignSources
from traitwise.config.int_tests import IntAnalysis
from traitwise.findings import Findings
from traitwise.io.output import load_state, write_tsv
from traitwise.simulate.genotypes import simulate_genotypes
from traitwise.stats.guards.record import Guard, Untrusted
from traitwise.steps import int_tests
from traitwise.steps.guards import describe_guards


def prepare(folder, recorded=True, **settings):
    samples = simulate_genotypes(1000, 2).samples
    male = (samples["sex"] == 1).to_numpy()
    trait = male + (1 + male) * np.random.default_rng(1).normal(size=1000)
    samples = samples.assign(genetic_sex=samples["sex"], sex=samples["sex"] * recorded)
    write_tsv(samples.assign(kept=True, reason=""), folder / "samples.tsv")
    write_tsv(samples[["FID", "IID"]].assign(y=trait), folder / "traits.tsv")
    int_tests.prepare(
        settings=IntAnalysis(method="int", traits=["y"], tests=["oint"], **settings),
        sources=DesignSources(
            samples=folder / "samples.tsv", phenotypes={"path": folder / "traits.tsv"}
        ),
        missing="mean",
        model=folder / "model",
        findings=folder / "findings.json",
    )
    return load_state(folder / "model"), Findings.read(folder / "findings.json")


@pytest.mark.parametrize("recorded", [True, False])
def test_the_step_says_which_guards_acted_and_why(tmp_path, recorded):
    model, found = prepare(tmp_path, recorded)
    assert not found.warnings
    assert model.tester("X") is not model.tester("1")
    assert (
        "For D-INT of y on X, the residuals' standard deviation varies"
        in found.facts["Guard: Unequal spread"]
    )
    assert "sex was added" in found.methods and "(Harvey 1976)" in found.methods
    assert any(citation.startswith("Harvey") for citation in found.citations)


def test_as_published_turns_them_off_and_says_so(tmp_path):
    model, found = prepare(tmp_path, as_published=True)
    assert model.tester("X") is model.tester("1") and not model.guards
    assert found.facts["Guards"].startswith("off") and "as published" in found.methods


def test_many_traits_make_one_sentence_and_a_doubt_makes_a_warning():
    found, guards = Findings(), [Guard("G", f"y{i}", "it is odd", "we acted") for i in range(100)]
    describe_guards(found, [*guards, Untrusted("z", "it is tied", "Do this.")], False)
    assert found.methods.count("we acted") == 1 and "94 more" in found.methods
    assert found.warnings == ["The p-values of z can't be trusted: it is tied. Do this."]
    assert found.methods.endswith("can't be trusted: it is tied.")
