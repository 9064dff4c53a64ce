"""The choice of a model's terms, as plain data."""

from dataclasses import dataclass

NUGGET = 1e-10


@dataclass(frozen=True)
class Structure:
    """`form` is a key of `FORMS`, and `kernel` one of `KERNELS`.

    `nugget` times the signal's variance is always on the diagonal.
    """

    form: str = "latent"
    kernel: str = "gaussian"
    latent_dim: int = 2
    additive: bool = False
    shared: bool = False
    main_effects: bool = False
    trend: bool = False
    nugget: float = NUGGET
    approximate: bool = False
    # Without it there is no kernel, and the other terms are the whole model.
    joint: bool = True
    curves: bool = False
    interactions: bool = False
    warp: bool = False
    lack_of_fit: bool = False
