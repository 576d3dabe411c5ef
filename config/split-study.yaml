# How the number of randoms, and the way their pairs are counted, change the error of xi. Nine estimators
# measure each of 200 mocks, which gives Table 1 and Figures 1 to 6 of Keihänen et al. (2019). Their
# shell is scaled down three- to sixfold, at the same density. About five minutes on two cores.
output: results/split-study
seed: 1
method: split_study
mocks:
  source: lognormal
  count: 200
  density: 1.2e-3
  bias: 1.8
  redshift: 1.0
  redshift_space: false
  cell: 3
  box: [150, 300, 300]
geometry: {shape: shell, size: [80, 240, 240], observer: [-490, 120, 120], radii: [520, 570]}
binning:
  s: {min: 0, max: 60, width: 2}
randoms: {m: 50}
study:
  sizes: [25, 1]                  # fewer randoms per galaxy
  dilutions: [0.5, 0.25, 0.14]    # fractions of the randoms whose own pairs are counted
  splits: [4, 16, 50]             # numbers of parts within which those pairs are counted
  ranges: [[0, 2], [4, 10], [24, 36], [44, 60]]   # of s, for the table
