# Stored by release 0.1.0. Never regenerate or edit this folder.
output: out
mocks: {source: lognormal, count: 2, cell: 12}
tracer2: {bias: 1.5, density: 5.0e-4}
cosmology: {omega_m: 0.3}
geometry: {shape: survey, nz: [[0.03, 1.0e-3], [0.06, 2.0e-4]], fkp_power: 1000}
binning: {s: {min: 15, max: 45, width: 10}, mu_bins: 2}
