"""A file for each kernel. `common.kernels` lists them."""
