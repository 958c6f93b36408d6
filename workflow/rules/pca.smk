# Principal components: computed from pruned variants, projected from loadings, or loaded.


include: "../planning/pca.smk"


if PCA.computed:
    PRUNED_SHARE = min(1, 10 * PCA.max_variants / STRUCTURE_SET.n_variants)
    PRUNE_SECONDS = PRUNED_SHARE * (
        STRUCTURE_SECONDS + 1.5e-9 * PLAN.n_samples * STRUCTURE_SET.n_variants
    )
    PRUNE_JOBS = min(22, math.ceil(PRUNE_SECONDS / JOB_SECONDS))
    PCA_SECONDS = PCA_READ_SECONDS + 6e-8 * PLAN.n_samples * PCA_VARIANTS
    # Beyond 32 GB, the packed calls are kept on disk.
    PCA_MB = min(5e-7 * PLAN.n_samples * PCA_VARIANTS, 32_000) + PCA_TABLE_MB
    PCA_MB += 1.2e-5 * (384 + 2 * PCA.components) * min(PLAN.n_samples, PCA_VARIANTS)

    rule prune:
        input:
            index=INDEX,
            structure_index=STRUCTURE_INDEX,
            samples=SAMPLES,
            usable=USABLE,
            regions=given(PCA.prune.files()),
        output:
            pruned=f"{STRUCTURE}/pruned/{{chunk}}-of-{{chunks}}.state",
        log:
            f"{LOGS}/pca/prune/{{chunk}}-of-{{chunks}}.log",
        conda:
            ENVIRONMENT
        threads: PLAN.threads(PRUNE_SECONDS / PRUNE_JOBS)
        resources:
            mem_mb=memory(
                8e-4 * PLAN.n_samples + 5e-5 * STRUCTURE_SET.n_variants, 50 + 1e-3 * PLAN.n_samples
            ),
            runtime=minutes(2 * PRUNE_SECONDS / PRUNE_JOBS),
        params:
            step="structure.pca.prune_chunk",
            config=given(PCA.prune),
            max_variants=PCA.max_variants,
        script:
            STEP

    rule pca:
        input:
            index=INDEX,
            structure_index=STRUCTURE_INDEX,
            samples=SAMPLES,
            pruned=structure_chunks("pruned", PRUNE_JOBS),
        output:
            scores=PCA_SCORES,
            loadings=PCA_LOADINGS,
            eigenvalues=PCA_EIGENVALUES,
            steps=f"{STRUCTURE}/variant_steps.tsv",
            findings=PCA_FINDINGS,
        log:
            f"{LOGS}/pca/pca.log",
        conda:
            ENVIRONMENT
        threads: PLAN.threads(PCA_SECONDS) * (4 if PCA_SECONDS > JOB_SECONDS else 1)
        resources:
            mem_mb=memory(PCA_MB, 30 + 3e-4 * PLAN.n_samples),
            runtime=minutes(PCA_SECONDS),
        params:
            step="structure.pca.compute",
            config=given(PCA.prune),
            components=PCA.components,
            max_variants=PCA.max_variants,
            seed=CONFIG.seed,
        script:
            STEP

    TARGETS += [PCA_LOADINGS, PCA_EIGENVALUES]

elif PCA.loadings:

    rule project_pca:
        input:
            index=INDEX,
            structure_index=STRUCTURE_INDEX,
            samples=SAMPLES,
            saved=given(PCA.loadings),
        output:
            scores=PCA_SCORES,
            findings=PCA_FINDINGS,
        log:
            f"{LOGS}/pca/project.log",
        conda:
            ENVIRONMENT
        threads: PLAN.threads(20 * PCA_READ_SECONDS)
        resources:
            mem_mb=memory(300 + PCA_TABLE_MB, 50 + (6e-4 + 3e-5 * PCA.components) * PLAN.n_samples),
            runtime=minutes(20 * PCA_READ_SECONDS + 1e-6 * STRUCTURE_SET.n_variants),
        params:
            step="structure.scores.project_cohort",
            max_missing=CONFIG.qc.max_variant_missing,
            components=PCA.components,
        script:
            STEP

else:

    rule load_pca:
        input:
            samples=SAMPLES,
            table=given(PCA.path),
        output:
            scores=PCA_SCORES,
            findings=PCA_FINDINGS,
        log:
            f"{LOGS}/pca/load.log",
        localrule: True
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=memory(PCA_TABLE_MB),
            runtime=minutes(1e-4 * PLAN.n_samples),
        params:
            step="structure.scores.load",
            config=given(PCA),
        script:
            STEP


rule pca_figures:
    input:
        samples=SAMPLES,
        scores=PCA_SCORES,
        loadings=PCA_LOADINGS if PCA.computed else [],
        eigenvalues=PCA_EIGENVALUES if PCA.computed else [],
    output:
        figures=structure_figures(
            "pca", ["scree", "scores", "loadings"] if PCA.computed else ["scores"]
        ),
        findings=f"{STRUCTURE}/pca_figures.findings.json",
    log:
        f"{LOGS}/pca/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(PCA_TABLE_MB),
        runtime=minutes(),
    params:
        step="structure.figures.draw_pca",
        pdf=CONFIG.report.pdf,
    script:
        STEP


TARGETS += [PCA_SCORES, *rules.pca_figures.output.figures]
FINDINGS["pca"] += [PCA_FINDINGS, f"{STRUCTURE}/pca_figures.findings.json"]
