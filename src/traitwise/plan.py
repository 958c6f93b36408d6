"""What the workflow must know before any job runs: paths, sizes and job counts."""

import glob
import hashlib
import json
import math
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from traitwise.code_digest import package_digest
from traitwise.config.base import Analysis, ScanAnalysis
from traitwise.config.design import Conditions, DesignSources
from traitwise.config.genotypes import GenotypeFiles
from traitwise.config.mixed import MixedAnalysis
from traitwise.config.study import StudyConfig
from traitwise.io.fingerprints import status
from traitwise.io.output import write_text
from traitwise.limits import FAMILY_AXES_SAMPLES
from traitwise.names import safe_name, table_stem

if TYPE_CHECKING:
    from traitwise.io.genotypes import Survey

JOB_SECONDS = 300
"""The core-seconds of work that a chunk aims at: far above a job's start-up."""
_FIT_JOB_SECONDS = 7200
_MAX_CHUNK_VARIANTS = 1_000_000
_SURVEY_VERSION = 1
_COMPANION_ENDINGS = (".bim*", ".pvar*", ".fam", ".psam", ".sample", ".bgi", ".pgi")
Kind = TypeVar("Kind", bound=Analysis)


@dataclass(frozen=True)
class GenotypeSet:
    """Sizes before any filter. For VCF, `n_variants` may be an estimate."""

    files: list[str]
    every_file: list[str]
    """With the files of variants and samples beside them."""
    n_samples: int
    n_variants: int
    dosages: bool

    @property
    def read_seconds(self) -> float:
        """The core-seconds to read every genotype once."""
        return self.n_samples * self.n_variants * (4e-9 if self.dosages else 1e-10)


class Plan:
    def __init__(self, config: StudyConfig, surveyed: "Survey | None" = None) -> None:
        """`surveyed` is the main genotypes' survey, if the checks have just made it."""
        self.config = config
        self.results = config.results.as_posix()
        self.work = f"{self.results}/work"
        self.analyses = {safe_name(name): analysis for name, analysis in config.analyses.items()}
        """By folder name, which is the rules' `analysis` wildcard."""
        self.names = {safe_name(name): name for name in config.analyses}
        self._genotype_stamps: list[str] = []
        self.sets = {"main": self._measure("main", config.genotypes, surveyed)}
        if config.structure.genotypes:
            self.sets["structure"] = self._measure("structure", config.structure.genotypes)
        self.structure_set = self.sets.get("structure", self.sets["main"])
        self.n_samples, self.n_variants = self.sets["main"].n_samples, self.sets["main"].n_variants

    def _measure(
        self, name: str, files: GenotypeFiles, found: "Survey | None" = None
    ) -> GenotypeSet:
        """Cached, since on a cluster every job reads the Snakefile again."""
        path, stamp = Path(self.work, f"survey.{name}.json"), _genotype_stamp(files)
        self._genotype_stamps.append(stamp)
        try:
            saved = json.loads(path.read_text())
            if saved["stamp"] == stamp:
                return GenotypeSet(**saved["set"])
        except (OSError, ValueError, KeyError, TypeError):
            pass
        from traitwise.io.genotypes import survey

        found = found or survey(files)
        measured = GenotypeSet(
            [str(file) for file in found.files],
            [str(file) for file in found.every_file],
            len(found.samples),
            int(found.n_variants),
            bool(found.dosages),
        )
        saved = {"version": _SURVEY_VERSION, "stamp": stamp, "set": asdict(measured)}
        write_text(json.dumps(saved), path)
        return measured

    def input_files(self) -> list[str]:
        """Every file of the user's that the run reads."""
        genotypes = [file for known in self.sets.values() for file in known.every_file]
        listed = [path for each in self.analyses.values() for path in self.listed_files(each)]
        others = [str(path) for path in (*self.config.files(), *listed) if path.is_file()]
        return list(dict.fromkeys(genotypes + others))

    def inputs_stamp(self) -> str:
        """Changes whenever the checks might find something new."""
        return _stamp(repr(self._genotype_stamps), self.input_files())

    def settings(self, folder: str, kind: type[Kind]) -> Kind:
        """An analysis that is known to be of this kind."""
        analysis = self.analyses[folder]
        assert isinstance(analysis, kind)
        return analysis

    def section(self, folder: str, without: Iterable[str] = ()) -> dict[str, Any]:
        """An analysis's config, less the keys that a rule doesn't read and so mustn't rerun for."""
        analysis = self.analyses[folder]
        return analysis.model_dump(mode="json", exclude_unset=True, exclude=set(without))

    def folders(self, method: str | None = None) -> list[str]:
        """The analyses that use `method`; by default those that have variant tables."""
        if method is None:
            return [folder for folder, analysis in self.analyses.items() if analysis.scans()]
        return [folder for folder, analysis in self.analyses.items() if analysis.method == method]

    def sources(self, folder: str) -> DesignSources:
        analysis = self.analyses[folder]
        imputed = self.config.imputed_traits(self.names[folder])
        measured = set(analysis.trait_names()) - set(imputed)
        with_pcs = self.config.pca.components > 0 and analysis.pcs != 0
        rescaled = analysis.keeps_relatives() and self.projects_relatives
        scores = "work/structure/rescaled_scores.tsv" if rescaled else "pca/scores.tsv"
        fits = self.chunk_files(f"{folder}/mixed", self._fit_jobs(analysis), ".npz")
        preparation = (
            analysis.preparation(self.n_samples, self.n_variants)
            if isinstance(analysis, ScanAnalysis)
            else None
        )
        return DesignSources(
            samples=Path(self.results, "qc/samples.tsv"),
            phenotypes=(analysis.phenotypes or self.config.phenotypes) if measured else None,
            imputed={name: Path(self.results, safe_name(name), "imputed.tsv") for name in imputed},
            covariates=self.config.covariates_of(analysis),
            second_covariates=self.config.covariates_of(analysis.second_design() or analysis),
            with_relatives=analysis.keeps_relatives(),
            pc_scores=Path(self.results, scores) if with_pcs else None,
            pcs=analysis.pcs,
            conditions=self._conditions(analysis),
            seed=self.config.seed if preparation and preparation.draws else 0,
            polygenic=list(map(Path, fits)),
        )

    def _conditions(self, analysis: Analysis) -> Conditions | None:
        keys = dict(analysis)
        if not keys.get("condition_on"):
            return None
        index, coding = Path(self.work, "genotypes/main"), keys.get("coding", "additive")
        return Conditions(variants=keys["condition_on"], index=index, coding=coding)

    @property
    def projects_relatives(self) -> bool:
        return self.config.pca.computed and self.config.qc.max_kinship is not None

    def fit_seconds(self, analysis: MixedAnalysis) -> float:
        """The core-seconds of all of an analysis's mixed-model fits."""
        most = analysis.mixed_model.variants if analysis.mixed_model else 0
        # A pass serves sixteen models. Its work per variant is like that of 8,000 more people.
        one_pass = 5e-10 * (self.n_samples + 8000) * min(self.structure_set.n_variants, most)
        return one_pass * (20 + 15 * analysis.count_outcomes())

    def family_axes_mb(self, analysis: Analysis) -> float:
        """What an analysis's fits take beyond their residuals, if everyone may be related."""
        if not isinstance(analysis, MixedAnalysis) or not analysis.mixed_model:
            return 0
        likely = self.config.qc.max_kinship is None and self.n_samples <= FAMILY_AXES_SAMPLES
        return likely * 1e-3 * self.n_samples * (analysis.count_outcomes() + 5)

    def _fit_jobs(self, analysis: Analysis) -> int:
        """Outcomes share their passes over the genotypes, so they are split only into long jobs."""
        if not isinstance(analysis, MixedAnalysis) or analysis.mixed_model is None:
            return 0
        wanted = (
            1 if analysis.mixed_model.regenie else self.fit_seconds(analysis) / _FIT_JOB_SECONDS
        )
        return min(math.ceil(wanted), analysis.count_outcomes())

    @staticmethod
    def listed_files(analysis: Analysis) -> list[Path]:
        """The files that an analysis reads because another file names them."""
        mixed = analysis.mixed_model if isinstance(analysis, MixedAnalysis) else None
        if mixed is None or mixed.regenie is None:
            return []
        from traitwise.io.regenie import prediction_files

        files = prediction_files(mixed.regenie)
        return [files[trait] for trait in analysis.trait_names() if trait in files]

    def design_columns(self, analysis: Analysis) -> int:
        """A generous guess from the config alone, with twenty levels to a category."""
        covariates = self.config.covariates_of(analysis)
        named = len(covariates.columns or range(25)) if covariates else 0
        levels = 20 * len(covariates.categorical) if covariates else 0
        pcs = self.config.pca.components if analysis.pcs is None else analysis.pcs
        return 1 + named + levels + pcs + len(dict(analysis).get("condition_on", ()))

    def panel_mb(self, folder: str) -> float:
        analysis = self.analyses[folder]
        traits = max(1, len(analysis.trait_names()))
        bases = traits if self.config.genotypes.missing == "drop" else min(traits, 2)
        return 8e-6 * self.n_samples * (bases * self.design_columns(analysis) + 3 * traits)

    def scan_jobs(self, core_seconds: float) -> int:
        """Like `jobs`, unless the config sets the size of a chunk."""
        if self.config.chunk_variants:
            return math.ceil(self.n_variants / self.config.chunk_variants)
        return self.jobs(core_seconds)

    def jobs(self, core_seconds: float) -> int:
        """How many jobs a pass over the main set's variants should be."""
        wanted = max(core_seconds / JOB_SECONDS, self.n_variants / _MAX_CHUNK_VARIANTS)
        return max(1, min(math.ceil(wanted), self.n_variants))

    def chunk_files(self, folder: str, jobs: int, suffix: str = ".state") -> list[str]:
        """The outputs of a stage's jobs, in a folder of `work`."""
        return [f"{self.work}/{folder}/{job}-of-{jobs}{suffix}" for job in range(jobs)]

    def variant_table(self, name: str, trait: str, test: str, suffix: str = "tsv.gz") -> str:
        """The path of a scan's result, from the names in the config."""
        return f"{self.results}/{table_stem(name, trait, test)}.{suffix}"


def _stamp(settings: str, paths: Iterable[str]) -> str:
    """A digest that changes when the settings or traitwise do, or a file is so much as touched."""
    states = [(path, status(path)) for path in paths]
    return hashlib.sha256(repr((package_digest(), settings, states)).encode()).hexdigest()


def _genotype_stamp(files: GenotypeFiles) -> str:
    """Of all that a survey may look at: what matches `{chrom}`, read or not, and its companions."""
    patterns = [glob.escape(str(path)).replace("{chrom}", "*") for path in files.files()]
    # A companion has the file's name but for its ending, as in a.bim and a.bgen.bgi.
    stem = os.path.splitext(glob.escape(str(files.path)))[0].replace("{chrom}", "*")
    patterns += [f"{stem}*{ending}" for ending in _COMPANION_ENDINGS]
    found = {path for pattern in patterns for path in glob.glob(pattern) if os.path.isfile(path)}
    return _stamp(files.model_dump_json(), sorted(found))
