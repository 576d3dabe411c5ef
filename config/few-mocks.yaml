# A covariance from only 30 mocks: a smooth model is fitted to them. The data vector has 60 elements,
# so a sample covariance would need over 120 mocks to be inverted safely, and thousands to be as good.
output: results/few-mocks
seed: 1
method: infinite     # pairs with randoms are calculated, not counted
mocks:
  source: lognormal
  count: 30
  density: 2.3e-4
  bias: 1.6
  redshift: 1.0
  cell: 10
  box: 800
geometry: {shape: slab, size: [300, 700, 700]}
line_of_sight: x
binning:
  s: {min: 20, max: 120, width: 5}
  mu_bins: 10
analysis:
  multipoles: [0, 2, 4]
  estimate: fitted   # the verdict and the exports are about the fitted matrix
