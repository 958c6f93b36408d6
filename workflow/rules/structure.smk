# The cohort: sample QC, then relatives, then principal components.


include: "../planning/structure.smk"


rule sample_counts:
    input:
        index=INDEX,
        structure_index=STRUCTURE_INDEX,
        list_files=given(CONFIG.qc.sample_lists().files()),
    output:
        counts=f"{STRUCTURE}/sample_counts/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/samples/{{chunk}}-of-{{chunks}}.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(STRUCTURE_SECONDS / STRUCTURE_CHUNKS)
    resources:
        mem_mb=memory(STRUCTURE_MB, 150 + 2e-4 * PLAN.n_samples),
        runtime=minutes(STRUCTURE_SECONDS / STRUCTURE_CHUNKS),
    params:
        step="structure.sample_qc.count_chunk",
        lists=given(CONFIG.qc.sample_lists()),
    script:
        STEP


rule sample_qc:
    input:
        index=INDEX,
        structure_index=STRUCTURE_INDEX,
        list_files=given(CONFIG.qc.sample_lists().files()),
        counts=SAMPLE_COUNTS,
    output:
        samples=SCREENED,
        steps=[] if REMOVE_RELATIVES else SAMPLE_STEPS,
        findings=f"{STRUCTURE}/sample_qc.findings.json",
    log:
        f"{LOGS}/qc/samples.log",
    conda:
        ENVIRONMENT
    threads: 1 if SAMPLE_COUNTS else PLAN.threads(STRUCTURE_SECONDS)
    resources:
        mem_mb=memory(STRUCTURE_MB, 150 + 2e-4 * PLAN.n_samples),
        runtime=minutes(STRUCTURE_CHUNKS if SAMPLE_COUNTS else STRUCTURE_SECONDS),
    params:
        step="structure.sample_qc.filter_samples",
        lists=given(CONFIG.qc.sample_lists()),
        filters=given(CONFIG.qc.sample_filters()),
    script:
        STEP


rule structure_variants:
    input:
        index=INDEX,
        structure_index=STRUCTURE_INDEX,
        samples=SCREENED,
    output:
        usable=f"{STRUCTURE}/variants/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/structure_variants/{{chunk}}-of-{{chunks}}.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(STRUCTURE_SECONDS / STRUCTURE_CHUNKS)
    resources:
        mem_mb=memory(STRUCTURE_MB, 50),
        runtime=minutes(STRUCTURE_SECONDS / STRUCTURE_CHUNKS),
    params:
        step="structure.variants.select_chunk",
        filters=given(CONFIG.qc.variant_filters()),
    script:
        STEP


TARGETS.append(SAMPLES)
FINDINGS["qc"].append(f"{STRUCTURE}/sample_qc.findings.json")

if REMOVE_RELATIVES:

    include: "kinship.smk"


if CONFIG.pca.components:

    include: "pca.smk"
