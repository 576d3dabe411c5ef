rule covariance:
    """Build the matrices from OUTPUT/counts. It has no input while they are current."""
    input:
        dispatch.counted,
    output:
        OUTPUT / COVARIANCE,
    log:
        OUTPUT / "logs" / "covariance.log",
    localrule: True
    conda:
        "../envs/lincov.yaml"
    params:
        python=sys.executable,
        script=SCRIPTS / "covariance.py",
        output=lambda wildcards, output: Path(output[0]).parent,
    shell:
        "{params.python:q} -P {params.script:q} {params.output:q} >{log:q} 2>&1"
