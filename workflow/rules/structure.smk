# The cohort: sample QC, then relatives, then principal components.

from traitwise.config.structure import SampleFilters, SampleLists, VariantFilters
from traitwise.planning import structure

STRUCTURE = f"{WORK}/structure"
STRUCTURE_INDEX = f"{WORK}/genotypes/structure" if "structure" in PLAN.sets else []
REMOVE_RELATIVES = CONFIG.qc.max_kinship is not None
SCREENED = f"{STRUCTURE}/screened_samples.tsv" if REMOVE_RELATIVES else SAMPLES
SAMPLE_STEPS = f"{STRUCTURE}/sample_steps.tsv"


rule sample_counts:
    input:
        index=INDEX,
        structure_index=STRUCTURE_INDEX,
    output:
        counts=f"{STRUCTURE}/sample_counts/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/samples/{{chunk}}-of-{{chunks}}.log",
    threads: cores(structure.chunk_cost)
    resources:
        **needs(structure.chunk_cost),
    params:
        step="structure.sample_qc.count_chunk",
        lists=given(CONFIG.qc.part(SampleLists)),


rule sample_qc:
    input:
        index=INDEX,
        structure_index=STRUCTURE_INDEX,
        counts=structure.count_files(PLAN),
    output:
        samples=SCREENED,
        steps=[] if REMOVE_RELATIVES else SAMPLE_STEPS,
        findings=f"{STRUCTURE}/sample_qc.findings.json",
    log:
        f"{LOGS}/qc/samples.log",
    threads: cores(structure.sample_qc_cost)
    resources:
        **needs(structure.sample_qc_cost),
    params:
        step="structure.sample_qc.filter_samples",
        lists=given(CONFIG.qc.part(SampleLists)),
        filters=given(CONFIG.qc.part(SampleFilters)),


rule structure_variants:
    input:
        index=INDEX,
        structure_index=STRUCTURE_INDEX,
        samples=SCREENED,
    output:
        usable=f"{STRUCTURE}/variants/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/structure_variants/{{chunk}}-of-{{chunks}}.log",
    threads: cores(structure.chunk_cost)
    resources:
        **needs(structure.chunk_cost),
    params:
        step="structure.variants.select_chunk",
        filters=given(CONFIG.qc.part(VariantFilters)),


TARGETS.append(SAMPLES)
FINDINGS["qc"].append(f"{STRUCTURE}/sample_qc.findings.json")

if REMOVE_RELATIVES:

    include: "kinship.smk"


if CONFIG.pca.components:

    include: "pca.smk"
