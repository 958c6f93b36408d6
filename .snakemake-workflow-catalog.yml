usage:
  mandatory-flags:
    desc: Your study's config, which replaces the demo's.
    flags: --configfile study.yaml
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: false
