SYNTHETIC = [folder for folder in PLAN.folders("spray") if PLAN.analyses[folder].synthetic]


def spray_prepare_seconds(wildcards):
    synthetic = PLAN.analyses[wildcards.analysis].synthetic
    terms, passes = (synthetic.n_terms, synthetic.repeats + 3) if synthetic else (0, 0)
    training = passes * terms**2 * (1e-10 * PLAN.n_samples + 1e-4)
    return PLAN.panel_mb(wildcards.analysis) / 2 + training


def surrogate_covariates(wildcards):
    return CONFIG.covariates_of(PLAN.analyses[wildcards.analysis].surrogate_side())


def spray_files(wildcards):
    """The surrogate may use the top-level covariate table when the target doesn't."""
    own = surrogate_covariates(wildcards)
    return list(dict.fromkeys(design_files(wildcards) + plain(own.files() if own else [])))
