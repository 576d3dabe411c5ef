# Stored by release 0.1.0, without its mock files. Never regenerate or edit this folder.
output: out
mocks: {source: files, path: "mocks/mock_{id}.npy", count: 3, box: [80, 120, 120], redshift_space: {redshift: 1}}
cosmology: {omega_m: 0.3}
geometry: {shape: slab, size: [60, 120, 120]}
line_of_sight: x
binning: {s: {min: 10, max: 40, width: 5}, mu_bins: 4}
randoms: {m: 4, full_count: 2}
analysis: {multipoles: [0, 2], wedges: [0, 0.5, 1], rebin: [1, 2]}
