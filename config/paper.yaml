# The test of the linear construction by Keihänen et al. (2022), with lognormal mocks in place of their
# PINOCCHIO halo boxes. It needs a cluster: there are 10,000 mocks, and 5,000 of them are also measured
# with all 50 randoms per galaxy, as a check.
#
#   lincov plan config/paper.yaml
#   lincov run config/paper.yaml --profile slurm
#
# For real halo boxes, replace `mocks` by
#   {source: files, path: "halos_{id:04d}.npy", count: 10000, box: 1500, redshift_space: {redshift: 1}}
# docs/workflows.md shows how to run PINOCCHIO for each box as it is needed, and keep none.
output: results/paper
seed: 1
mocks:
  source: lognormal
  count: 10000
  density: 2.3e-4
  bias: 2.6        # about that of halos above 8e12 Msun/h at z = 1; they state none
  redshift: 1.0
  box: 1500
  cell: 8
  smoothing: 6
cosmology: {omega_m: 0.285, omega_b: 0.044, h: 0.695, n_s: 0.9632, sigma8: 0.828}
geometry: {shape: slab, size: [300, 1500, 1500]}
line_of_sight: x   # their observer is 1e6 Mpc/h away along x
binning:
  s: {min: 0, max: 200, width: 1}
  mu_bins: 100
randoms: {m: 50, ma: 1, full_count: 5000}
analysis:
  multipoles: [0, 2, 4]
  rebin: [1, 2, 5, 10, 20]
  s_min: 20
