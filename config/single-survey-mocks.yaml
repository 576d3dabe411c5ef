# 500 mocks of the survey in single-survey.yaml, to test its covariance against. About three minutes.
output: results/single-survey-mocks
seed: 2
method: infinite
mocks: {source: lognormal, count: 500, bias: 1.2, redshift: 0.25, cell: 12, smoothing: 10}
tracer2: {bias: 0.9, density: 1.2e-4}
cosmology: {omega_m: 0.31}
geometry:
  shape: survey
  redshift_range: [0.2, 0.3]
  nz: [[0.2, 1.2e-4], [0.24, 2.0e-4], [0.3, 1.0e-4]]
  fkp_power: 5000
binning:
  s: {min: 0, max: 130, width: 5}
  mu_bins: 12
analysis: {multipoles: [0, 2], rebin: [3], s_min: 30, s_max: 120}
