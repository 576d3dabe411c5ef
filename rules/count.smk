# The counts go to the store, which Snakemake must not know of: it deletes the outputs of a job
# that fails or runs again. The output here is a receipt.
rule count_pairs:
    output:
        touch(RUN / "receipts" / "{batch}"),
    log:
        RUN / "logs" / "count-{batch}.log",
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
    input:
        dispatch.receipts,
    output:
        touch(RUN / "counted"),
    localrule: True
