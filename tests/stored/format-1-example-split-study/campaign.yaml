# config/split-study.yaml at a small size.
output: out
seed: 1
method: split_study
mocks:
  source: lognormal
  count: 3
  density: 0.0012
  bias: 1.8
  redshift: 1.0
  redshift_space: false
  cell: 3
  box: [150, 300, 300]
geometry:
  shape: shell
  size: [80, 240, 240]
  observer: [-490, 120, 120]
  radii: [520, 570]
binning:
  s: {min: 0, max: 60, width: 2}
randoms: {m: 8}
study:
  sizes: [4, 1]
  dilutions: [0.5]
  splits: [4, 8]
  ranges:
  - [0, 2]
  - [4, 10]
  - [24, 36]
  - [44, 60]
