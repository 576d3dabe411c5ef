# A first run, with nothing to download: about two minutes on two cores.
# lincov generates lognormal mocks in a small slab. The method is the default, the linear construction
# (LC), which measures each mock with two small random catalogues. docs/campaign.md explains every key.
output: results/demo
seed: 1
mocks:
  source: lognormal
  count: 1000
  density: 2.3e-4    # points per (Mpc/h)^3
  bias: 1.6
  redshift: 1.0
  cell: 10           # of the grid on which the density is drawn, in Mpc/h
  box: 540           # the periodic box from which the slab is cut
geometry: {shape: slab, size: [200, 400, 400]}
line_of_sight: x
binning:
  s: {min: 0, max: 120, width: 10}
  mu_bins: 10
randoms:
  m: 50              # the covariance is wanted for this many randoms per galaxy
  ma: 1              # randoms per galaxy in each of the two small catalogues
  full_count: 100    # these mocks are also measured with all 50, as a check
analysis:
  multipoles: [0, 2, 4]
  wedges: [0, 0.5, 1]
  rebin: [1, 2]      # give results in bins of 10 and of 20 Mpc/h
  s_min: 20
