# The plan, and the few functions that every rule file uses.

import math
import re
import sys
import time
from collections import defaultdict
from pathlib import Path

from pydantic import BaseModel

from traitwise import job, startup
from traitwise.errors import InputError
from traitwise.io.output import remove_partial_files
from traitwise.job import warm
from traitwise.names import safe_name, table_stem
from traitwise.plan import Plan


def make_plan():
    if workflow.modifier.is_main_snakefile():
        files, overrides = workflow.overwrite_configfiles, workflow.config_settings.config
    else:
        files, overrides = [], config
    try:
        study = startup.study_config(files, overrides)
        return startup.checked_plan(study) if workflow.is_main_process else Plan(study)
    except (InputError, OSError) as error:
        # Snakemake would add a traceback to any exception.
        sys.exit(f"Error: {job.explain(error)}")


STARTED = time.time() - 1
PLAN = make_plan()
CONFIG = PLAN.config
RESULTS, WORK, LOGS = PLAN.results, PLAN.work, f"{PLAN.results}/logs"
STEP = "../../scripts/run_step.py"
ENVIRONMENT = "../../envs/traitwise.yaml"

INDEX = f"{WORK}/genotypes/main"
SAMPLES = f"{RESULTS}/qc/samples.tsv"
VARIANTS = f"{WORK}/variants.parquet"
# Rules that only read a result table or two then run on the submitting node.
QUICK_TABLES = PLAN.n_variants <= 1_000_000

# The final outputs, and the findings files by report section: "qc", "pca" or an analysis's folder.
TARGETS = []
FINDINGS = defaultdict(list, qc=[str(startup.check_findings(CONFIG))])


wildcard_constraints:
    analysis="[^/]+",
    trait="[^/]+",
    chunk=r"\d+",
    chunks=r"\d+",


def one_of(names):
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


def plain(value):
    """A value as the basic types that Snakemake compares between runs."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def given(value):
    """A param or input that holds users' text: braces in it are not wildcards."""
    return lambda wildcards: plain(value)


def per_analysis(function):
    """A param or input from the job's analysis section."""
    return lambda wildcards: plain(function(PLAN.analyses[wildcards.analysis]))


def design_sources(wildcards):
    """The param for `load_design`."""
    return plain(PLAN.sources(wildcards.analysis))


def design_files(wildcards):
    """The inputs for `load_design`, and every other file that the analysis names."""
    files = PLAN.sources(wildcards.analysis).files() + PLAN.analyses[wildcards.analysis].files()
    return plain(list(dict.fromkeys(files)))


def variant_table(analysis, trait, test, suffix="tsv.gz"):
    """The path of a scan's result, from the names in the config."""
    return f"{RESULTS}/{table_stem(PLAN.names.get(analysis, analysis), trait, test)}.{suffix}"


def with_pdfs(stems):
    """Each figure's PNG, then its PDF if the report asks for them."""
    return [f"{stem}.{kind}" for stem in stems for kind in ["png", "pdf"][: 1 + CONFIG.report.pdf]]


def traits_by_tests(analysis):
    """For each tuple of tests, the traits that have it: their names by file name."""
    groups = defaultdict(dict)
    for trait, tests in analysis.scans().items():
        groups[tuple(tests)][safe_name(trait)] = trait
    return groups


def trait_name(traits):
    return lambda wildcards: traits[wildcards.trait]


def rule_name(stage, folder, variety=0):
    """A distinct, valid name for a rule that one analysis has to itself."""
    name = re.sub(r"\W", lambda found: f"_{ord(found[0]):x}_", folder)
    return f"{stage}{variety or ''}_{name}"


def chunk_files(folder, suffix):
    chunks = PLAN.scan_chunks(folder)
    return [f"{WORK}/{folder}/chunks/{chunk}-of-{chunks}.{suffix}" for chunk in range(chunks)]


def chunk_seconds(wildcards):
    return PLAN.scan_seconds(wildcards.analysis) / int(wildcards.chunks)


def memory(data_mb=0, per_thread_mb=0):
    """`mem_mb`: the libraries and an estimate (a number, or a function of the wildcards).

    Each retry doubles it.
    """

    def estimate(wildcards, threads, attempt):
        needed = evaluate_at(data_mb, wildcards) + threads * evaluate_at(per_thread_mb, wildcards)
        return math.ceil((700 + needed) * 2 ** (attempt - 1))

    return estimate


def minutes(core_seconds=0):
    """`runtime`: start-up and first compilation, and the estimate on a node four times slower."""

    def estimate(wildcards, threads, attempt):
        needed = 4 * evaluate_at(core_seconds, wildcards) / threads / 60
        return math.ceil((10 + needed) * 2 ** (attempt - 1))

    return estimate


def evaluate_at(estimate, wildcards):
    return estimate(wildcards) if callable(estimate) else estimate


def start():
    if not workflow.non_local_exec and not workflow.deployment_settings.deployment_method:
        warm.start()


def finish():
    remove_partial_files(Path(RESULTS))
    page = Path(RESULTS, "report.html")
    if page.exists():
        print(f"The report is {page.resolve()}", file=sys.stderr)


def explain_failure():
    for cause in job.failures(Path(LOGS), STARTED):
        print(f"\nError: {cause}", file=sys.stderr)
