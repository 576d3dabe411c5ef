# config/single-survey-mocks.yaml at a small size.
output: out
seed: 2
method: infinite
mocks: {source: lognormal, count: 3, bias: 1.2, redshift: 0.25, cell: 12, smoothing: 10}
tracer2: {bias: 0.9, density: 0.00012}
cosmology: {omega_m: 0.31}
geometry:
  shape: survey
  redshift_range: [0.1, 0.13]
  nz:
  - [0.1, 0.00012]
  - [0.11, 0.0002]
  - [0.13, 0.0001]
  fkp_power: 5000
binning:
  s: {min: 0, max: 90, width: 15}
  mu_bins: 3
analysis:
  multipoles: [0, 2]
  rebin: [2]
  s_min: 30
