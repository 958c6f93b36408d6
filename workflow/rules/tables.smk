# From a scan's chunks to each trait's variant tables, and from those to its loci.

from traitwise.planning import scan
from traitwise.planning.traits import batches, loci_cost, tables_cost

# An analysis's traits and tests decide the outputs, so each has rules of its own.
for folder in PLAN.folders():
    analysis = PLAN.analyses[folder]
    FINDINGS[folder].insert(0, f"{WORK}/{folder}/model.findings.json")
    for number, batch in enumerate(batches(PLAN, folder)):

        rule:
            name:
                rule_name("tables", folder, number)
            input:
                results=scan.chunk_files(PLAN, folder, ".columns"),
                summaries=scan.chunk_files(PLAN, folder, ".state"),
                index=INDEX,
            output:
                batch.results("tsv.gz", "tsv.gz.tbi", "tsv.gz-meta.yaml"),
                batch.twins(),
                batch.work("scan.state"),
                batch.work("tables.findings.json"),
            log:
                f"{LOGS}/{folder}/tables/{batch.stems()[0]}.log",
            wildcard_constraints:
                trait=one_of(batch.names),
            threads: cores(tables_cost, batch=batch)
            resources:
                **needs(tables_cost, batch=batch),
            params:
                step="tables.gather",
                each=batch.table_calls,
                genome_build=given(CONFIG.genome_build),
                max_p=analysis.table_max_p,
                with_twins=True,

        rule:
            name:
                rule_name("loci", folder, number)
            input:
                batch.twins(),
                batch.results("tsv.gz"),
                batch.work("scan.state"),
                index=INDEX,
                samples=SAMPLES,
                variants=VARIANTS,
            output:
                batch.results("clumps.tsv", *batch.nulls()),
            log:
                f"{LOGS}/{folder}/loci/{batch.stems()[0]}.log",
            wildcard_constraints:
                trait=one_of(batch.names),
            threads: cores(loci_cost, batch=batch)
            resources:
                **needs(loci_cost, batch=batch),
            params:
                step="loci.find_loci",
                each=batch.loci_calls,
                clump=given(analysis.clump),

        TARGETS += batch.every(batch.results("tsv.gz", "clumps.tsv"))
        FINDINGS[folder] += batch.every(batch.work("tables.findings.json"))
