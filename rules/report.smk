rule report:
    """Check the matrices, and draw the evidence."""
    input:
        dispatch.covariance,
    output:
        page=report(OUTPUT / REPORT, category="Validation"),
        checks=report(OUTPUT / VALIDATION, category="Validation"),
        figures=report(directory(OUTPUT / FIGURES), patterns=["{name}.png"], category="Figures"),
    log:
        OUTPUT / "logs" / "report.log",
    localrule: True
    conda:
        "../envs/lincov.yaml"
    params:
        python=sys.executable,
        script=SCRIPTS / "report.py",
        output=lambda wildcards, output: Path(output.page).parent,
    shell:
        "{params.python:q} -P {params.script:q} {params.output:q} >{log:q} 2>&1"
