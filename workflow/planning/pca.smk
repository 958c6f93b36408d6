PCA = CONFIG.pca
PCA_SCORES = f"{RESULTS}/pca/scores.tsv"
PCA_LOADINGS = f"{RESULTS}/pca/loadings.tsv.gz"
PCA_EIGENVALUES = f"{RESULTS}/pca/eigenvalues.tsv"
PCA_FINDINGS = f"{STRUCTURE}/pca.findings.json"
PCA_VARIANTS = min(STRUCTURE_SET.n_variants, PCA.max_variants)
PCA_READ_SECONDS = STRUCTURE_SECONDS * PCA_VARIANTS / STRUCTURE_SET.n_variants
PCA_TABLE_MB = (1e-3 + 1e-4 * PCA.components) * (PLAN.n_samples + PCA_VARIANTS)
