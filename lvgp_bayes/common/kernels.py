"""Where each kernel lies in `covariance.kernels`. It is text, so that `lvgp --help` can list them without NumPy."""

KERNELS = {
    "gaussian": "gaussian:Gaussian",
    "matern32": "matern:Matern32",
    "matern52": "matern:Matern52",
    "power_exponential": "power_exponential:PowerExponential",
    "lifted_brownian": "lifted_brownian:LiftedBrownian",
    "adaptive": "adaptive:Adaptive",
}
