# The cheapest method: only the galaxies' own pairs are counted, and those with randoms are calculated
# from the geometry, as if there were infinitely many. About a minute on two cores.
output: results/infinite-randoms
seed: 1
method: infinite
mocks:
  source: lognormal
  count: 1000
  density: 2.3e-4
  bias: 1.6
  redshift: 1.0
  cell: 10
  box: 540
geometry: {shape: slab, size: [200, 400, 400]}
line_of_sight: x
binning:
  s: {min: 0, max: 120, width: 5}
  mu_bins: 10
randoms:
  m: 50              # the covariance is wanted for this many randoms per galaxy
  lc_fraction: 0.1   # these mocks also get two small random catalogues, to measure the randoms' noise
  full_count: 100    # these mocks are also measured with all 50, as a check
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2]
  s_min: 20
