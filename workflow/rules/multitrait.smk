rule prepare_multitrait:
    input:
        files=design_files,
    output:
        model=temp(f"{WORK}/{{analysis}}/model.state"),
        correlations=f"{RESULTS}/{{analysis}}/correlations.tsv",
        findings=f"{WORK}/{{analysis}}/model.findings.json",
    log:
        f"{LOGS}/{{analysis}}/prepare.log",
    wildcard_constraints:
        analysis=one_of(PLAN.folders("multitrait")),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(lambda wildcards: 4 * PLAN.panel_mb(wildcards.analysis)),
        runtime=minutes(lambda wildcards: PLAN.panel_mb(wildcards.analysis) / 2),
    params:
        step="multitrait.prepare",
        settings=per_analysis(lambda analysis: analysis),
        sources=design_sources,
        missing=CONFIG.genotypes.missing,
    script:
        STEP
