# lincov's dependencies. In this environment: pip install --no-deps /path/to/lincov
name: lincov
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - mpich>=4.3
  - astropy>=6.1
  - astropy-healpix>=1.0
  - h5py>=3.11
  - jinja2>=3.1
  - jsonschema>=4.21
  - matplotlib>=3.9
  - mpi4py>=4.1
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pyarrow>=17
  - pyyaml>=6.0
  - rich>=13.7
  - scipy>=1.13
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8,<3
