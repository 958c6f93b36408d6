from traitwise.stats.relatedness import THIRD_DEGREE

KINSHIP_VARIANTS = min(STRUCTURE_SET.n_variants, CONFIG.structure.kinship_variants)
KINSHIP_SECONDS = PLAN.n_samples**2 / 2 * 3e-8
KINSHIP_READ_SECONDS = 8 * STRUCTURE_SECONDS * KINSHIP_VARIANTS / STRUCTURE_SET.n_variants
KINSHIP_JOBS = math.ceil(KINSHIP_SECONDS / (JOB_SECONDS / 2))
KINSHIP_PANELS_MB = 2.2e-6 * min(PLAN.n_samples, 16_384) * KINSHIP_VARIANTS
KINSHIP_LIST_MB = 8e-4 * PLAN.n_samples + 3e-5 * STRUCTURE_SET.n_variants
KINSHIP_TABLE = CONFIG.structure.kinship_table
PREFERRED = CONFIG.phenotypes if CONFIG.structure.prefer_columns != [] else None
