# What traitwise needs:
#   conda env create -f envs/traitwise.yaml && conda activate traitwise && pip install --no-deps .
name: traitwise
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - cyvcf2>=0.31
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=3.0
  - pyarrow>=18
  - pydantic>=2.9
  - pysam>=0.22
  - pyyaml>=6
  - scikit-learn>=1.7
  - scipy>=1.14
  - snakemake-minimal>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8,<3
  - threadpoolctl>=3.5
  - zstandard>=0.23
  - pip
  - pip:
      - deflate>=0.8
      - isal>=1.7
      - pgenlib>=0.93
