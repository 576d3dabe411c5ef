# config/three-point.yaml at a small size.
output: out
seed: 1
method: infinite
mocks: {source: lognormal, count: 3, density: 0.00015, bias: 1.2, redshift: 0.5, cell: 10,
  smoothing: 8}
geometry:
  shape: slab
  size: [300, 300, 200]
binning:
  s: {min: 0, max: 60, width: 10}
  mu_bins: 4
analysis:
  multipoles: [0, 2]
  rebin: [2]
  s_min: 20
three_point:
  s: {min: 20, max: 70, width: 10}
  ell_max: 2
  gap: 20
  m: 2
integrals: {n_eff: 100, max_epochs: 10}
