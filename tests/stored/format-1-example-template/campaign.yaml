# config/template.yaml at a small size.
output: out
seed: 1
method: lc
mocks: {source: poisson, count: 3, density: 0.00023}
geometry:
  shape: slab
  size: [150, 300, 300]
line_of_sight: x
binning:
  s: {min: 0, max: 36, width: 4}
  mu_bins: 10
randoms: {m: 50, ma: 1, full_count: 0}
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 3]
  s_min: 12
