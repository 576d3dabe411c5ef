# Lognormal mocks on a survey footprint, with FKP weights: about two minutes on two cores.
output: results/survey
seed: 1
mocks: {source: lognormal, count: 800, bias: 1.4, redshift: 0.15, cell: 12, smoothing: 8}
cosmology: {omega_m: 0.31}
geometry:
  shape: survey
  # Without this key the footprint is a built-in cap of about 7,000 square degrees.
  # footprint: completeness_n128.fits     # a HEALPix map, such as that of BOSS CMASS North
  redshift_range: [0.1, 0.18]
  nz: [[0.1, 1.5e-4], [0.13, 2.5e-4], [0.16, 2.0e-4], [0.18, 1.0e-4]]   # or a file of z and n(z)
  fkp_power: 10000
binning:
  s: {min: 0, max: 100, width: 10}
  mu_bins: 10
randoms: {m: 50, ma: 1, full_count: 100}
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2]
  s_min: 20
