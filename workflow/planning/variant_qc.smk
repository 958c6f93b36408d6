QC_SECONDS = PLAN.sets["main"].read_seconds + 1e-5 * PLAN.n_variants
QC_CHUNKS = PLAN.jobs(QC_SECONDS)
QC_STATISTICS = [
    f"{WORK}/variant_statistics/{chunk}-of-{QC_CHUNKS}.state"
    for chunk in range(QC_CHUNKS if QC_CHUNKS > 1 else 0)
]
QC_MB = 2e-4 * PLAN.n_variants / QC_CHUNKS + 4e-4 * PLAN.n_samples
