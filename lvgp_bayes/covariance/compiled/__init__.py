"""The compiled twin of `Covariance.forward`, for the common kernels. Tests hold the two equal.

Matrices here are in C order, padded to a multiple of 8, and only their upper triangles count.
"""
