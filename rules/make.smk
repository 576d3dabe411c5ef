# The mock's files are no output: Snakemake would make them again whenever they are gone. A maker
# that fails is named by the job that would count its mock, and the other mocks go on.
rule run_maker:
    """Run mocks.make for one mock, once an earlier batch has left the disk."""
    input:
        dispatch.room_on_disk,
    output:
        touch(RUN / "made" / "{mock}"),
    log:
        RUN / "logs" / "make-{mock}.log",
    conda:
        "../envs/lincov.yaml"
    threads: dispatch.maker_threads
    resources:
        **dispatch.maker_resources(),
    params:
        python=sys.executable,
        script=SCRIPTS / "make.py",
        run=lambda wildcards, output: Path(output[0]).parents[1],
    shell:
        "{params.python:q} -P {params.script:q} {params.run:q} {wildcards.mock} >{log:q} 2>&1 || true"
