"""Numbers that were stored in single or half precision."""

import math
from typing import Any

import numpy as np
import pyarrow as pa


def widened(values: np.ndarray) -> np.ndarray:
    """As float64, through the shortest text that tells each apart, so that a single-precision 0.1 is 0.1 again."""
    if values.dtype == np.float32:
        texts = pa.array(values.ravel()).cast(pa.string())
        return texts.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True).reshape(values.shape)
    return values.astype(str).astype(float) if values.dtype == np.float16 else values.astype(float, copy=False)


def typed(value: Any) -> float:
    """As `widened`, for one number."""
    return float(str(value) if isinstance(value, np.float16 | np.float32) else value)


@np.errstate(over="ignore")
def same_in_single(one: float, other: float) -> bool:
    """Whether one number is the other's single-precision form, as 0.100000001490116 is of 0.1."""
    return any(math.isclose(a, float(np.float32(b)), rel_tol=1e-14) for a, b in ((one, other), (other, one)))
