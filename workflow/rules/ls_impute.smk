# LS-imputation: choose variants and batches, impute each batch, pool, scan and compare.


include: "../planning/ls_impute.smk"


rule ls_choose:
    input:
        files=ls_files,
        index=INDEX,
        variants=VARIANTS,
    output:
        imputation=f"{WORK}/{{analysis}}/imputation.state",
        omics=f"{WORK}/{{analysis}}/omics.npy",
        source_effects=f"{WORK}/{{analysis}}/source.state",
        used=f"{RESULTS}/{{analysis}}/used_variants.tsv.gz",
        findings=f"{WORK}/{{analysis}}/choice.findings.json",
    log:
        f"{LOGS}/{{analysis}}/choose.log",
    wildcard_constraints:
        analysis=one_of(LS_FOLDERS),
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.threads(LS_WORK[wildcards.analysis].choice_seconds)
    resources:
        mem_mb=memory(ls_estimate("choice_mb"), 200),
        runtime=minutes(ls_estimate("choice_seconds")),
    params:
        step="ls_impute.choose.choose",
        settings=ls_settings(LS_SCAN_KEYS),
        sources=ls_sources,
        missing=per_analysis(
            lambda analysis: CONFIG.genotypes.missing if analysis.evaluate else "mean"
        ),
        seed=CONFIG.seed,
    script:
        STEP


rule ls_impute:
    input:
        imputation=f"{WORK}/{{analysis}}/imputation.state",
        omics=f"{WORK}/{{analysis}}/omics.npy",
        index=INDEX,
    output:
        folder=directory(f"{WORK}/{{analysis}}/batches/{{job}}-of-{{jobs}}"),
    log:
        f"{LOGS}/{{analysis}}/batches/{{job}}-of-{{jobs}}.log",
    wildcard_constraints:
        analysis=one_of(LS_FOLDERS),
        job=r"\d+",
        jobs=r"\d+",
    conda:
        ENVIRONMENT
    threads: lambda wildcards: PLAN.threads(LS_WORK[wildcards.analysis].job_seconds)
    resources:
        mem_mb=memory(ls_estimate("job_mb")),
        runtime=minutes(ls_estimate("job_seconds")),
    params:
        step="ls_impute.batch.impute_batches",
        inference=per_analysis(lambda analysis: analysis.inference),
    script:
        STEP


rule ls_pool:
    input:
        imputation=f"{WORK}/{{analysis}}/imputation.state",
        folders=ls_batch_folders,
        samples=SAMPLES,
        chosen=f"{WORK}/{{analysis}}/choice.findings.json",
    output:
        imputed=f"{RESULTS}/{{analysis}}/imputed.tsv",
        batches=f"{RESULTS}/{{analysis}}/batches.tsv",
        findings=f"{WORK}/{{analysis}}/imputation.findings.json",
    log:
        f"{LOGS}/{{analysis}}/pool.log",
    wildcard_constraints:
        analysis=one_of(LS_FOLDERS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(5e-4 * PLAN.n_samples),
        runtime=minutes(1e-5 * PLAN.n_samples),
    params:
        step="ls_impute.pool.pool",
        settings=ls_settings(LS_SCAN_KEYS),
    script:
        STEP


rule prepare_ls_impute:
    input:
        files=design_files,
        imputation=f"{WORK}/{{analysis}}/imputation.state",
        imputed=f"{RESULTS}/{{analysis}}/imputed.tsv",
        folders=ls_batch_folders,
    output:
        model=temp(f"{WORK}/{{analysis}}/model.state"),
        findings=f"{WORK}/{{analysis}}/model.findings.json",
    log:
        f"{LOGS}/{{analysis}}/prepare.log",
    wildcard_constraints:
        analysis=one_of(LS_FOLDERS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards: 6 * PLAN.panel_mb(wildcards.analysis)),
        runtime=minutes(lambda wildcards: PLAN.panel_mb(wildcards.analysis)),
    params:
        step="ls_impute.prepare.prepare",
        settings=ls_settings({"permutations", "clump"}),
        sources=design_sources,
        missing=CONFIG.genotypes.missing,
    script:
        STEP


rule ls_compare:
    input:
        files=ls_files,
        scans=ls_scan_results,
        imputation=f"{WORK}/{{analysis}}/imputation.state",
        source_effects=f"{WORK}/{{analysis}}/source.state",
        imputed=f"{RESULTS}/{{analysis}}/imputed.tsv",
        index=INDEX,
        variants=VARIANTS,
    output:
        folder=directory(f"{RESULTS}/{{analysis}}/comparison"),
        findings=f"{WORK}/{{analysis}}/comparison.findings.json",
    log:
        f"{LOGS}/{{analysis}}/compare.log",
    wildcard_constraints:
        analysis=one_of(LS_FOLDERS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(
            lambda wildcards: 300 + 4e-4 * PLAN.n_variants + 4 * PLAN.panel_mb(wildcards.analysis)
        ),
        runtime=minutes(3e-5 * PLAN.n_variants + 0.02 * PLAN.sets["main"].read_seconds),
    params:
        step="ls_impute.compare.compare",
        settings=ls_settings({"permutations"}),
        sources=ls_sources,
        pdf=CONFIG.report.pdf,
    script:
        STEP


for folder in LS_FOLDERS:
    TARGETS.append(f"{RESULTS}/{folder}/imputed.tsv")
    FINDINGS[folder].append(f"{WORK}/{folder}/imputation.findings.json")
    if "additive" in PLAN.analyses[folder].codings:
        TARGETS.append(f"{RESULTS}/{folder}/comparison")
        FINDINGS[folder].append(f"{WORK}/{folder}/comparison.findings.json")
