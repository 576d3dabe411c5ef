# config/infinite-randoms.yaml at a small size.
output: out
seed: 1
method: infinite
mocks: {source: lognormal, count: 4, density: 0.00023, bias: 1.6, redshift: 1.0, cell: 10,
  box: 540}
geometry:
  shape: slab
  size: [200, 400, 400]
line_of_sight: x
binning:
  s: {min: 0, max: 50, width: 5}
  mu_bins: 10
randoms: {m: 4, lc_fraction: 0.1, full_count: 2}
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2]
  s_min: 20
