"""Plain twins of the structure methods, and their steps run without Snakemake."""

import tarfile
from pathlib import Path

import numpy as np

from tests.support import debian_file
from traitwise.config.genotypes import GenotypeFiles
from traitwise.config.structure import SampleFilters, SampleLists, VariantFilters
from traitwise.config.study import StudyConfig
from traitwise.findings import Findings
from traitwise.io.genotypes import build_index
from traitwise.io.output import read_tsv
from traitwise.steps.structure import kinship, pca, relatives, sample_qc, scores, variants


def plain_kinship(genotypes):
    """Samples x samples, from equation 11 of Manichaikul et al. with the smaller denominator."""
    called = (~np.isnan(genotypes)).astype(float)
    none, one, two = ((genotypes == count).astype(float) for count in range(3))
    hets = one @ called.T
    fewer, shared = np.minimum(hets, hets.T), one @ one.T - 2 * (none @ two.T + two @ none.T)
    return shared / (2 * fewer) + 0.5 - (hets + hets.T) / (4 * fewer)


def standardised(genotypes, frequencies=None):
    f = np.nanmean(genotypes, axis=0) / 2 if frequencies is None else frequencies
    return np.nan_to_num((genotypes - 2 * f) / np.sqrt(2 * f * (1 - f)))


def plain_pca(genotypes, components):
    """Scores and eigenvalues by a full SVD."""
    left, values, _ = np.linalg.svd(standardised(genotypes), full_matrices=False)
    values = values[:components] / np.sqrt(genotypes.shape[1])
    return left[:, :components] * values, values**2


def correlations(first, second):
    """Of matching columns, whatever their signs."""
    return np.abs([np.corrcoef(a, b)[0, 1] for a, b in zip(first.T, second.T, strict=True)])


def unpack_bolt_example(folder):
    with tarfile.open(debian_file("bolt-lmm-example", "examples.tar.xz")) as archive:
        for suffix in ("bed", "bim", "fam"):
            member = next(m for m in archive if m.name.endswith(f"EUR_subset.{suffix}"))
            Path(folder, f"eur.{suffix}").write_bytes(archive.extractfile(member).read())
    return Path(folder, "eur.bed")


class Steps:
    """Each method is one stage of the workflow, split into `jobs` jobs."""

    def __init__(self, folder, config, jobs=1):
        self.folder, self.config, self.jobs = Path(folder), StudyConfig(**config), jobs
        self.sets = {
            "index": build_index(self.config.genotypes.part(GenotypeFiles), self.folder / "main")
        }
        if files := self.config.structure.genotypes:
            self.sets["structure_index"] = build_index(files, self.folder / "structure")
        self.samples = self.screened = self.folder / "screened.tsv"

    def table(self, name):
        return read_tsv(self.folder / name)

    def findings(self, name):
        return Findings.read(self.folder / f"{name}.json")

    def _paths(self, **names):
        return {key: self.folder / name for key, name in names.items()}

    def _scatter(self, step, output, **arguments):
        paths = [self.folder / f"{output}.{chunk}" for chunk in range(self.jobs)]
        for chunk, path in enumerate(paths):
            step(**arguments, **{output: path}, chunk=chunk, chunks=self.jobs)
        return paths

    def sample_qc(self):
        qc = self.config.qc
        shared = {**self.sets, "lists": qc.part(SampleLists)}
        counts = self._scatter(sample_qc.count_chunk, "counts", **shared) if self.jobs > 1 else []
        paths = self._paths(samples="screened.tsv", findings="sample_qc.json")
        sample_qc.filter_samples(**shared, **paths, filters=qc.part(SampleFilters), counts=counts)
        shared = {**self.sets, "samples": self.screened, "filters": qc.part(VariantFilters)}
        self.usable = self._scatter(variants.select_chunk, "usable", **shared)
        return self

    def relatives(self):
        structure, self.samples = self.config.structure, self.folder / "samples.tsv"
        relatives.remove_relatives(
            screened=self.screened,
            estimates=[] if structure.kinship_table else self._estimates(),
            kinship_table=structure.kinship_table,
            max_kinship=self.config.qc.max_kinship,
            phenotypes=self.config.phenotypes,
            prefer_columns=structure.prefer_columns,
            samples=self.samples,
            **self._paths(pairs="kinship.tsv", steps="sample_steps.tsv", findings="relatives.json"),
        )
        return self

    def _estimates(self):
        shared = {**self.sets, "samples": self.screened, "usable": self.usable, "seed": 1}
        shared |= {"threshold": 0.0442, "max_variants": self.config.structure.kinship_variants}
        if self.jobs == 1:
            kinship.estimate(**shared, pairs=self.folder / "pairs")
            return [self.folder / "pairs"]
        kinship.lay_out(**shared, layout=self.folder / "layout")
        return self._scatter(kinship.compare_tiles, "pairs", layout=self.folder / "layout")

    def pca(self):
        config, outputs = self.config.pca, self._paths(scores="scores.tsv", findings="pca.json")
        shared = {**self.sets, "samples": self.samples}
        if config.path:
            scores.load(samples=self.samples, config=config, **outputs)
        elif config.loadings:
            saved = {"saved": config.loadings, "components": config.components}
            scores.project_cohort(**shared, **saved, **outputs, max_missing=0.1)
        else:
            shared |= {"config": config.prune, "max_variants": config.max_variants}
            pruned = self._scatter(pca.prune_chunk, "pruned", **shared, usable=self.usable)
            outputs |= self._paths(
                loadings="loadings.tsv.gz", eigenvalues="eigenvalues.tsv", steps="variant_steps.tsv"
            )
            pca.compute(**shared, **outputs, pruned=pruned, components=config.components, seed=1)
        return self
