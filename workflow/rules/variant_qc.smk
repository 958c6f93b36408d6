# Variant QC among the retained samples. A small study is measured and filtered in one job.

from traitwise.config.structure import VariantFilters
from traitwise.planning import genotypes


rule variant_statistics:
    input:
        index=INDEX,
        samples=SAMPLES,
    output:
        statistics=f"{WORK}/variant_statistics/{{chunk}}-of-{{chunks}}.state",
    log:
        f"{LOGS}/qc/variants/{{chunk}}-of-{{chunks}}.log",
    threads: cores(genotypes.statistics_cost)
    resources:
        **needs(genotypes.statistics_cost),
    params:
        step="variant_qc.measure_chunk",


rule variant_qc:
    input:
        index=INDEX,
        samples=SAMPLES,
        statistics=genotypes.statistics_files(PLAN),
    output:
        table=f"{RESULTS}/qc/variants.tsv.gz",
        variants=VARIANTS,
        findings=f"{WORK}/variant_qc.findings.json",
    log:
        f"{LOGS}/qc/variants.log",
    threads: cores(genotypes.qc_cost)
    resources:
        **needs(genotypes.qc_cost),
    params:
        step="variant_qc.filter_variants",
        filters=given(CONFIG.qc.part(VariantFilters)),


TARGETS.append(f"{RESULTS}/qc/variants.tsv.gz")
FINDINGS["qc"].append(f"{WORK}/variant_qc.findings.json")
