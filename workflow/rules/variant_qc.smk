# Variant QC among the retained samples. A small study is measured and filtered in one job.


include: "../planning/variant_qc.smk"


rule variant_statistics:
    input:
        index=INDEX,
        samples=SAMPLES,
    output:
        statistics=f"{WORK}/variant_statistics/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/variants/{{chunk}}-of-{{chunks}}.log",
    conda:
        ENVIRONMENT
    threads: PLAN.threads(QC_SECONDS / QC_CHUNKS)
    resources:
        mem_mb=memory(QC_MB, 50),
        runtime=minutes(QC_SECONDS / QC_CHUNKS),
    params:
        step="variant_qc.measure_chunk",
    script:
        STEP


rule variant_qc:
    input:
        index=INDEX,
        samples=SAMPLES,
        statistics=QC_STATISTICS,
    output:
        table=f"{RESULTS}/qc/variants.tsv.gz",
        variants=VARIANTS,
        findings=f"{WORK}/variant_qc.findings.json",
    log:
        f"{LOGS}/qc/variants.log",
    conda:
        ENVIRONMENT
    threads: 1 if QC_STATISTICS else PLAN.threads(QC_SECONDS)
    resources:
        mem_mb=memory(QC_MB, 50),
        runtime=minutes(1e-5 * PLAN.n_variants if QC_STATISTICS else QC_SECONDS),
    params:
        step="variant_qc.filter_variants",
        filters=given(CONFIG.qc.variant_filters()),
    script:
        STEP


TARGETS.append(f"{RESULTS}/qc/variants.tsv.gz")
FINDINGS["qc"].append(f"{WORK}/variant_qc.findings.json")
