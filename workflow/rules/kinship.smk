# Kinship in tiles of samples, and the removal of relatives. A small study is one job.


include: "../planning/kinship.smk"


if KINSHIP_JOBS == 1:

    rule kinship:
        input:
            index=INDEX,
            structure_index=STRUCTURE_INDEX,
            samples=SCREENED,
            usable=USABLE,
        output:
            pairs=structure_chunks("kinship", 1)[0],
        log:
            f"{LOGS}/qc/kinship.log",
        conda:
            ENVIRONMENT
        threads: PLAN.threads(KINSHIP_SECONDS + KINSHIP_READ_SECONDS)
        resources:
            mem_mb=memory(
                KINSHIP_LIST_MB + KINSHIP_PANELS_MB + 2.5e-7 * PLAN.n_samples * KINSHIP_VARIANTS,
                80,
            ),
            runtime=minutes(KINSHIP_SECONDS + KINSHIP_READ_SECONDS),
        params:
            step="structure.kinship.estimate",
            threshold=min(CONFIG.qc.max_kinship, THIRD_DEGREE),
            max_variants=CONFIG.structure.kinship_variants,
            seed=CONFIG.seed,
        script:
            STEP

else:

    rule kinship_layout:
        input:
            index=INDEX,
            structure_index=STRUCTURE_INDEX,
            samples=SCREENED,
            usable=USABLE,
        output:
            layout=temp(directory(f"{STRUCTURE}/kinship_layout")),
        log:
            f"{LOGS}/qc/kinship/layout.log",
        conda:
            ENVIRONMENT
        threads: PLAN.threads(KINSHIP_READ_SECONDS)
        resources:
            mem_mb=memory(KINSHIP_LIST_MB, 50 + 6e-4 * PLAN.n_samples),
            runtime=minutes(KINSHIP_READ_SECONDS),
        params:
            step="structure.kinship.lay_out",
            threshold=min(CONFIG.qc.max_kinship, THIRD_DEGREE),
            max_variants=CONFIG.structure.kinship_variants,
            seed=CONFIG.seed,
        script:
            STEP

    rule kinship_tiles:
        input:
            layout=f"{STRUCTURE}/kinship_layout",
        output:
            pairs=f"{STRUCTURE}/kinship/{{chunk}}-of-{{chunks}}.state",
        log:
            f"{LOGS}/qc/kinship/{{chunk}}-of-{{chunks}}.log",
        conda:
            ENVIRONMENT
        threads: PLAN.threads(KINSHIP_SECONDS / KINSHIP_JOBS)
        resources:
            mem_mb=memory(KINSHIP_PANELS_MB, 60),
            # Processors without a vector population count take several times as long.
            runtime=minutes(3 * KINSHIP_SECONDS / KINSHIP_JOBS),
        params:
            step="structure.kinship.compare_tiles",
        script:
            STEP


rule relatives:
    input:
        screened=SCREENED,
        estimates=[] if KINSHIP_TABLE else structure_chunks("kinship", KINSHIP_JOBS),
        kinship_table=given(KINSHIP_TABLE or []),
        phenotype_file=given(PREFERRED.path if PREFERRED else []),
    output:
        samples=SAMPLES,
        pairs=f"{RESULTS}/qc/kinship.tsv",
        steps=SAMPLE_STEPS,
        findings=f"{STRUCTURE}/relatives.findings.json",
    log:
        f"{LOGS}/qc/relatives.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(300 + 3e-3 * PLAN.n_samples),
        runtime=minutes(3e-4 * PLAN.n_samples),
    params:
        step="structure.relatives.remove_relatives",
        max_kinship=CONFIG.qc.max_kinship,
        phenotypes=given(PREFERRED),
        prefer_columns=given(CONFIG.structure.prefer_columns),
    script:
        STEP


rule kinship_figures:
    input:
        samples=SAMPLES,
        pairs=f"{RESULTS}/qc/kinship.tsv",
    output:
        figures=structure_figures("qc", ["samples", "kinship"]),
        findings=f"{STRUCTURE}/kinship_figures.findings.json",
    log:
        f"{LOGS}/qc/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(1e-3 * PLAN.n_samples),
        runtime=minutes(),
    params:
        step="structure.figures.draw_qc",
        max_kinship=CONFIG.qc.max_kinship,
        pdf=CONFIG.report.pdf,
    script:
        STEP


TARGETS += [f"{RESULTS}/qc/kinship.tsv", *rules.kinship_figures.output.figures]
FINDINGS["qc"] += [f"{STRUCTURE}/{name}.findings.json" for name in ("relatives", "kinship_figures")]
