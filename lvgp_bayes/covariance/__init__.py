"""Kernels, embeddings, terms, priors, the likelihood and its PyTensor Op."""
