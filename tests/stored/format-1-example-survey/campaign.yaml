# config/survey.yaml at a small size.
output: out
seed: 1
mocks: {source: lognormal, count: 4, bias: 1.4, redshift: 0.13, cell: 12, smoothing: 8}
cosmology: {omega_m: 0.31}
geometry:
  shape: survey
  redshift_range: [0.1, 0.15]
  nz:
  - [0.1, 0.00015]
  - [0.12, 0.00025]
  - [0.14, 0.0002]
  - [0.15, 0.0001]
  fkp_power: 10000
binning:
  s: {min: 15, max: 105, width: 15}
  mu_bins: 10
randoms: {m: 4, ma: 1, full_count: 2}
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2]
