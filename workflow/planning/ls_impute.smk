from traitwise.steps.ls_impute.workload import workload

LS_FOLDERS = PLAN.folders("ls_impute")
LS_WORK = {
    folder: workload(PLAN.analyses[folder], PLAN.sets["main"], PLAN.panel_mb(folder))
    for folder in LS_FOLDERS
}
LS_SCAN_KEYS = {"tests", "combine", "averaging_power", "permutations", "clump"}
LS_DESIGN_KEYS = {"phenotypes", "covariates", "pcs"}


def ls_settings(*unused):
    """The analysis's section without the keys that a rule doesn't read."""
    return per_analysis(
        lambda analysis: analysis.model_dump(
            mode="json", exclude_unset=True, exclude=LS_DESIGN_KEYS.union(*unused)
        )
    )


def ls_estimate(name):
    return lambda wildcards: getattr(LS_WORK[wildcards.analysis], name)


def ls_sources(wildcards):
    """Only an evaluation needs traits and covariates before it can impute."""
    evaluates = PLAN.analyses[wildcards.analysis].evaluate
    return design_sources(wildcards) if evaluates else {"samples": SAMPLES}


def ls_files(wildcards):
    analysis = PLAN.analyses[wildcards.analysis]
    if analysis.evaluate:
        return design_files(wildcards)
    omics = analysis.omics.files() if analysis.omics else []
    return plain([SAMPLES, *analysis.sumstats.files(), *omics])


def ls_batch_folders(wildcards):
    jobs = LS_WORK[wildcards.analysis].jobs
    return [f"{WORK}/{wildcards.analysis}/batches/{job}-of-{jobs}" for job in range(jobs)]


def ls_scan_results(wildcards):
    return [
        variant_table(wildcards.analysis, trait, test, suffix)
        for trait, tests in PLAN.analyses[wildcards.analysis].scans().items()
        for test in tests
        for suffix in ("tsv.gz", "clumps.tsv")
    ]
