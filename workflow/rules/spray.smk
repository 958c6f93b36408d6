# Surrogate phenotype regression: the model for the scan, and the summary after it.


include: "../planning/spray.smk"


rule prepare_spray:
    input:
        files=spray_files,
    output:
        model=temp(f"{WORK}/{{analysis}}/model.state"),
        findings=f"{WORK}/{{analysis}}/model.findings.json",
    log:
        f"{LOGS}/{{analysis}}/prepare.log",
    wildcard_constraints:
        analysis=one_of([folder for folder in PLAN.folders("spray") if folder not in SYNTHETIC]),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards: 150 + 6 * PLAN.panel_mb(wildcards.analysis)),
        runtime=minutes(spray_prepare_seconds),
    params:
        step="spray.prepare",
        settings=per_analysis(lambda analysis: analysis),
        sources=design_sources,
        surrogate_covariates=lambda wildcards: plain(surrogate_covariates(wildcards)),
        missing=CONFIG.genotypes.missing,
        seed=per_analysis(lambda analysis: CONFIG.seed if analysis.synthetic else 0),
    script:
        STEP


use rule prepare_spray as prepare_synthetic_spray with:
    output:
        model=temp(f"{WORK}/{{analysis}}/model.state"),
        findings=f"{WORK}/{{analysis}}/model.findings.json",
        surrogate_table=f"{RESULTS}/{{analysis}}/surrogate.tsv",
        coefficients=f"{RESULTS}/{{analysis}}/surrogate_coefficients.tsv",
    wildcard_constraints:
        analysis=one_of(SYNTHETIC),


rule summarise_spray:
    input:
        model_findings=f"{WORK}/{{analysis}}/model.findings.json",
        table=lambda wildcards: variant_table(
            wildcards.analysis, PLAN.analyses[wildcards.analysis].target, "spray"
        ),
    output:
        summary=f"{RESULTS}/{{analysis}}/summary.tsv",
        findings=f"{WORK}/{{analysis}}/summary.findings.json",
    log:
        f"{LOGS}/{{analysis}}/summary.log",
    wildcard_constraints:
        analysis=one_of(PLAN.folders("spray")),
    localrule: QUICK_TABLES
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(4e-5 * PLAN.n_variants),
        runtime=minutes(3e-6 * PLAN.n_variants),
    params:
        step="spray_findings.summarise",
    script:
        STEP


for folder in PLAN.folders("spray"):
    TARGETS.append(f"{RESULTS}/{folder}/summary.tsv")
    FINDINGS[folder].append(f"{WORK}/{folder}/summary.findings.json")
TARGETS += [f"{RESULTS}/{folder}/surrogate.tsv" for folder in SYNTHETIC]
