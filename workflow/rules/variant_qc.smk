# Variant QC among the retained samples. A small study is measured and filtered in one job.

QC_SECONDS = PLAN.sets["main"].read_seconds + 1e-5 * PLAN.n_variants
QC_CHUNKS = PLAN.jobs(QC_SECONDS)
QC_STATISTICS = [
    f"{WORK}/variant_statistics/{chunk}-of-{QC_CHUNKS}.state"
    for chunk in range(QC_CHUNKS if QC_CHUNKS > 1 else 0)
]
QC_MB = 2e-4 * PLAN.n_variants / QC_CHUNKS + 4e-4 * PLAN.n_samples


rule variant_statistics:
    input:
        index=INDEX,
        samples=SAMPLES,
    output:
        statistics=f"{WORK}/variant_statistics/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/variants/{{chunk}}-of-{{chunks}}.log",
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
