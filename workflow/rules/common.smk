# The plan, and the few functions that every rule file uses.

import os
import re
import sys
import time
from collections import defaultdict
from pathlib import Path

from pydantic import BaseModel

from traitwise import job, startup
from traitwise.errors import InputError
from traitwise.io.output import remove_partial_files
from traitwise.job import bookkeeping, slurm, terminal, warm
from traitwise.job.closing import closing_words
from traitwise.job.script import run_warm
from traitwise.kernels import ahead
from traitwise.names import safe_name
from traitwise.plan import Plan
from traitwise.planning.cost import for_job
from traitwise.planning.stamps import Stamps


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
STAMPS = Stamps(PLAN, update=workflow.is_main_process)

INDEX = f"{WORK}/genotypes/main"
SAMPLES = f"{RESULTS}/qc/samples.tsv"
VARIANTS = f"{WORK}/variants.parquet"
# Rules that only read a result table or two then run on the submitting node.
QUICK_TABLES = PLAN.n_variants <= 1_000_000

# The final outputs, and the findings files by report section: "qc", "pca" or an analysis's folder.
TARGETS = []
FINDINGS = defaultdict(list, qc=[str(startup.check_findings(CONFIG))])


inputflags:
    STAMPS.ignore_date,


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


def section(*without):
    """The param of the job's analysis section, less the keys that the rule doesn't read."""
    return lambda wildcards: PLAN.section(wildcards.analysis, without)


def planned(function, **fixed):
    """A param or input from a function of `traitwise.planning`."""
    return lambda wildcards: plain(for_job(function, PLAN, {**wildcards, **fixed}))


def cores(cost, **fixed):
    """A rule's threads, from its cost function."""
    return lambda wildcards: planned(cost, **fixed)(wildcards).threads


def needs(cost, **fixed):
    """A rule's memory and time, from its cost function."""
    at = planned(cost, **fixed)
    return {
        "mem_mb": lambda wildcards, threads, attempt: at(wildcards).mem_mb(threads, attempt),
        "runtime": lambda wildcards, threads, attempt: at(wildcards).runtime(threads, attempt),
    }


def design_sources(wildcards):
    """The param for `load_design`."""
    return plain(PLAN.sources(wildcards.analysis))


def design_files(wildcards):
    """The inputs for `load_design`."""
    return plain(PLAN.sources(wildcards.analysis).files())


def pdfs(*stems):
    """The PDFs of figures, if the report asks for them."""
    return [f"{stem}.pdf" for stem in stems if CONFIG.report.pdf]


def with_pdfs(stems):
    """Each figure's PNG, then its PDF if the report asks for them."""
    return [path for stem in stems for path in (f"{stem}.png", *pdfs(stem))]


def rule_name(stage, folder, number=0):
    """A distinct, valid name for a rule that one analysis has to itself."""
    name = re.sub(r"\W", lambda found: f"_{ord(found[0]):x}_", folder)
    return f"{stage}{number or ''}_{name}"


def complete_rules(template):
    """Give every rule that names a step the template's script and environment, and its stamps."""

    def run(*values):
        if not run_warm(*values):
            template.run_func(*values)

    for each in workflow.rules:
        if each.module_globals is globals() and "step" in each.params.keys():
            for name in ("conda_env", "script", "norun", "basedir"):
                setattr(each, name, getattr(template, name))
            each.run_func = run
            STAMPS.attach(each)


def start():
    bookkeeping.shorten()
    if workflow.resource_settings.cores != 1:
        mixed = any(getattr(each, "mixed_model", None) for each in PLAN.analyses.values())
        ahead.start([each.method for each in PLAN.analyses.values()] + ["mixed_model"] * mixed)
    if workflow.non_local_exec:
        slurm.prepare(workflow)
    elif not workflow.deployment_settings.deployment_method:
        warm.start()


def finish():
    remove_partial_files(Path(RESULTS))
    sum_up()


def sum_up():
    outputs = (str(path) for each in workflow.dag.jobs for path in each.output)
    made = set(filter(os.path.exists, [*outputs, str(startup.check_findings(CONFIG))]))
    print(closing_words(Path(RESULTS), FINDINGS, made), end="", file=sys.stderr)


def explain_failure():
    for cause in job.failures(Path(LOGS), STARTED):
        print(f"\nError: {cause}", file=sys.stderr)


if workflow.is_main_process and workflow.modifier.is_main_snakefile():
    terminal.show_progress(workflow, when_up_to_date=sum_up)
