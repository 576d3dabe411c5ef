# Lognormal mocks on a survey footprint, with FKP weights: about two minutes on two cores.
output: results/survey
seed: 1
mocks: {source: lognormal, count: 1000, bias: 1.4, redshift: 0.13, cell: 12, smoothing: 8}
cosmology: {omega_m: 0.31}
geometry:
  shape: survey
  # Without this key the footprint is a built-in cap of about 7,000 square degrees.
  # footprint: completeness_n128.fits     # a HEALPix map, such as that of BOSS CMASS North
  redshift_range: [0.1, 0.15]
  nz: [[0.1, 1.5e-4], [0.12, 2.5e-4], [0.14, 2.0e-4], [0.15, 1.0e-4]]   # or a file of z and n(z)
  fkp_power: 10000                        # P0 of the weights 1/(1 + n(z) P0)
binning:
  s: {min: 15, max: 105, width: 15}
  mu_bins: 10
randoms:
  m: 50              # the covariance is wanted for this many randoms per galaxy
  ma: 1              # but each mock is measured with two small catalogues of this many
  full_count: 100    # these mocks are also measured with all 50, as a check
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2]
