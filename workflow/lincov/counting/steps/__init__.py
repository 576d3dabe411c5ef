"""The steps of the compiled kernels: from the walk of the tree to the histogram."""
