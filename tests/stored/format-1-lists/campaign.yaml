analysis:
  multipoles:
  - 0
  - 2
  s_min: 8
binning:
  mu_bins: 2
  s:
    max: 32
    min: 0
    width: 8
cosmology:
  omega_m: 0.3
geometry:
  shape: survey
mocks:
  count: 3
  path: mock_{id}.npy
  source: files
output: out
randoms:
  m: 2
  path:
  - own_{id}_0.npy
  shifted:
  - own_{id}_1.npy
  - own_{id}_2.npy
  - own_{id}_3.npy
