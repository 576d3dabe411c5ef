# Lognormal mocks in a small slab: about a minute on two cores, with nothing to download.
output: results/demo
seed: 1
mocks:
  source: lognormal
  count: 1500
  density: 2.3e-4
  bias: 1.6
  redshift: 1.0
  cell: 10
  box: 600
geometry: {shape: slab, size: [200, 500, 500]}
line_of_sight: x
binning:
  s: {min: 0, max: 140, width: 5}
  mu_bins: 10
randoms: {m: 50, ma: 1, full_count: 200}
analysis:
  multipoles: [0, 2, 4]
  wedges: [0, 0.5, 1]
  rebin: [1, 2, 4]
  s_min: 20
