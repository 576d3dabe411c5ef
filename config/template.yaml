# A lincov campaign. It runs as it stands: lincov run campaign.yaml
# Its mocks are unclustered points, whose covariance is known, so it is a test of your install.
# For your own catalogues, edit it, or let `lincov init --from FOLDER` draft another.
# Lengths are Mpc/h. Paths are relative to the working directory.
output: results
seed: 1
method: infinite              # infinite randoms. With files of randoms: lc, for linear construction

mocks:
  source: poisson             # or lognormal, or files as below
  count: 400
  density: 2.3e-4             # points per (Mpc/h)^3

# mocks:
#   source: files
#   path: mocks/halos_{id:04d}.npy      # or a glob
#   count: 1000
#   box: 1500                           # the files are periodic boxes of this side
#   redshift_space: {redshift: 1.0}     # move the points by vx, vy, vz
# cosmology: {omega_m: 0.285}

geometry: {shape: slab, size: [150, 300, 300]}    # or box (periodic), or shell
line_of_sight: x

binning:                      # count finely: wider bins can be had later without counting again
  s: {min: 0, max: 60, width: 4}
  mu_bins: 10

randoms:
  m: 50                       # the covariance is wanted for this many randoms per galaxy
  ma: 1                       # size of each of the two small random catalogues
  full_count: 0               # so many mocks are also counted at full M, to validate against

analysis:                     # changing these counts nothing again
  multipoles: [0, 2, 4]
  rebin: [2]                  # so many bins of s are joined; a list gives a matrix for each
  s_min: 12

# cluster:                    # for lincov run campaign.yaml --profile slurm
#   partition: compute
#   account: my-project
#   ranks: 32                 # MPI ranks of one job
#   threads: 1
