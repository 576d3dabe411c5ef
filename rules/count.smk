# The counts go to the store, which Snakemake must not know of: it deletes the outputs of a job
# that fails or runs again. The output here is a receipt.
rule count_pairs:
    """Count a batch of the mocks that the store lacks, into OUTPUT/counts."""
    input:
        dispatch.to_be_counted,
    output:
        touch(RUN / "receipts" / "{batch}"),
    log:
        RUN / "logs" / "count-{batch}.log",
    priority: dispatch.COUNTING_FIRST
    conda:
        "../envs/lincov.yaml"
    threads: dispatch.threads
    resources:
        **dispatch.resources(),
    params:
        python=sys.executable,
        script=SCRIPTS / "count.py",
        run=lambda wildcards, output: Path(output[0]).parents[1],
    shell:
        "exec {params.python:q} -P {params.script:q} {params.run:q} {wildcards.batch} >{log:q} 2>&1"


rule counted:
    """All batches are in the store."""
    input:
        dispatch.receipts,
    output:
        touch(RUN / "counted"),
    localrule: True
