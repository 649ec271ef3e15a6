"""The compiled search and bound. Importing its kernels loads numba, so only do that when they are needed."""
