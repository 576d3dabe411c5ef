# The three-point function of 300 lognormal mocks, with its covariance and its joint covariance with xi.
# Each comes from the mocks, from Gaussian theory, and from a fit. About three minutes on two cores.
output: results/three-point
seed: 1
method: infinite
mocks: {source: lognormal, count: 300, density: 1.5e-4, bias: 1.2, redshift: 0.5, cell: 10, smoothing: 8}
geometry: {shape: slab, size: [500, 500, 250]}
binning:
  s: {min: 0, max: 120, width: 5}   # from 0, since the integrals take their xi from these counts
  mu_bins: 10
analysis: {multipoles: [0, 2], rebin: [3], s_min: 30, s_max: 105, estimate: fitted}
three_point:
  s: {min: 20, max: 100, width: 10}   # bins of a triangle's sides
  ell_max: 4
  gap: 20          # the short side begins at 20, and ends 20 below the long one
  m: 4             # randoms per galaxy; the covariance is also extrapolated to randoms.m, by default 50
# The theory, as precise as 10,000 mocks. For the mocks' covariance alone, leave out this and `estimate`.
integrals: {n_eff: 1.0e4}
