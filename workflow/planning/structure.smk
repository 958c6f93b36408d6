from traitwise.plan import JOB_SECONDS

STRUCTURE = f"{WORK}/structure"
STRUCTURE_SET = PLAN.sets.get("structure", PLAN.sets["main"])
STRUCTURE_INDEX = f"{WORK}/genotypes/structure" if "structure" in PLAN.sets else []
STRUCTURE_SECONDS = STRUCTURE_SET.read_seconds + 1e-5 * STRUCTURE_SET.n_variants
STRUCTURE_CHUNKS = math.ceil(max(STRUCTURE_SECONDS / JOB_SECONDS, STRUCTURE_SET.n_variants / 1e6))
STRUCTURE_MB = 2e-4 * STRUCTURE_SET.n_variants / STRUCTURE_CHUNKS + 8e-4 * PLAN.n_samples
REMOVE_RELATIVES = CONFIG.qc.max_kinship is not None
SCREENED = f"{STRUCTURE}/screened_samples.tsv" if REMOVE_RELATIVES else SAMPLES
SAMPLE_STEPS = f"{STRUCTURE}/sample_steps.tsv"


def structure_chunks(name, chunks):
    return [f"{STRUCTURE}/{name}/{chunk}-of-{chunks}.state" for chunk in range(chunks)]


def structure_figures(folder, names):
    return with_pdfs(f"{RESULTS}/{folder}/{name}" for name in names)


SAMPLE_COUNTS = structure_chunks("sample_counts", STRUCTURE_CHUNKS) if STRUCTURE_CHUNKS > 1 else []
USABLE = structure_chunks("variants", STRUCTURE_CHUNKS)
