"""Factorising a covariance matrix, which is a lower triangle in Fortran order."""

import math

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

LOG_2PI = math.log(2 * math.pi)


def invert_lower(factor: np.ndarray) -> np.ndarray:
    """Invert a lower-triangular matrix in place. Splitting it moves the work to BLAS's much faster `trmm`."""
    n = len(factor)
    if n <= 64:
        return dtrtri(factor, lower=1, overwrite_c=1)[0]
    half = n // 16 * 8
    top = invert_lower(factor[:half, :half])
    bottom = invert_lower(factor[half:, half:])
    corner = dtrmm(-1.0, top, factor[half:, :half], side=1, lower=1)
    factor[half:, :half] = dtrmm(1.0, bottom, corner, lower=1, overwrite_b=1)
    factor[:half, :half] = top
    factor[half:, half:] = bottom
    return factor


def inverse_factor(k: np.ndarray) -> tuple[np.ndarray, float]:
    """L⁻¹, where K = LLᵀ, and log |K|. K is overwritten."""
    factor, failed = dpotrf(k, lower=1, overwrite_a=1, clean=0)
    if failed:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    log_det = 2 * float(np.log(factor.diagonal()).sum())
    return invert_lower(factor), log_det
