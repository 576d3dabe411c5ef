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
  - astropy>=7.2
  - astropy-healpix>=1.1
  - h5py>=3.11
  - hdf5plugin>=5.0
  - jinja2>=3.1
  - jsonschema>=4.21
  - markupsafe>=2.1
  - matplotlib>=3.10
  - mpi4py>=4.1
  - numba>=0.64
  - numpy>=2.4
  - pandas>=2.3
  - pillow>=10
  - pyarrow>=17
  - pyyaml>=6.0
  - rich>=13.7
  - scipy>=1.16
  - psutil>=5.9
  - snakemake>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8,<3
