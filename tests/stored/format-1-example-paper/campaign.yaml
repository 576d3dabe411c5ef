# config/paper.yaml at a small size.
output: out
seed: 1
mocks: {source: lognormal, count: 3, density: 0.00023, bias: 2.6, redshift: 1.0, box: 400,
  cell: 8, smoothing: 6}
cosmology: {omega_m: 0.285, omega_b: 0.044, h: 0.695, n_s: 0.9632, sigma8: 0.828}
geometry:
  shape: slab
  size: [150, 400, 400]
line_of_sight: x
binning:
  s: {min: 0, max: 40, width: 2}
  mu_bins: 5
randoms: {m: 4, ma: 1, full_count: 2}
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2, 5, 10]
  s_min: 20
