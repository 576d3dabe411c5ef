# A covariance from one survey and no mocks. The Gaussian covariance is integrated over the survey, and
# its shot noise is fitted to a jackknife.
# Here lincov generates the survey, with two tracers. About two minutes on two cores.
#
# For your own, replace `data` and `tracer2`, and keep only the shape of `geometry`:
#   data: {path: galaxies.fits, weight: boss}
#   randoms: {path: randoms.fits}
output: results/single-survey
seed: 1
data: {source: lognormal, bias: 1.2, redshift: 0.25, cell: 12, smoothing: 10}
tracer2: {bias: 0.9, density: 1.2e-4}
cosmology: {omega_m: 0.31}
geometry:
  shape: survey
  redshift_range: [0.2, 0.3]
  nz: [[0.2, 1.2e-4], [0.24, 2.0e-4], [0.3, 1.0e-4]]
  fkp_power: 5000
binning:
  s: {min: 0, max: 130, width: 5}   # from 0, since the integrals take their xi from these counts
  mu_bins: 12
randoms: {m: 50}
analysis: {multipoles: [0, 2], rebin: [3], s_min: 30, s_max: 120}
jackknife: {patches: 100}           # or {nside: 8}, or {boxes: 5}
integrals:
  n_eff: 1.0e5                      # stop when they are as precise as this many mocks
  mu_bins: 3                        # of the covariance of xi(s, mu), in which the shot noise is fitted
  # To compare with 500 mocks, run their campaign first and add:
  # reference: config/single-survey-mocks.yaml
  # xi: reference                   # their mean xi in place of this survey's own
