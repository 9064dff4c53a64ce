"""The likelihood as a PyTensor Op. This module imports PyTensor, so it is loaded only when a model is built."""

from functools import cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply

from lvgp_bayes._compat import differentiable_op
from lvgp_bayes.inference.process import Process


class LogLikelihood(differentiable_op()):  # type: ignore[misc]
    """(θ, y) to (log density of y in the user's units, its gradient in θ). Without priors, μ is θ's last entry."""

    def __init__(self, process: Process, priors: bool) -> None:
        self.process = process
        self.priors = priors
        self._training = process.likelihood(priors=priors)

    def __str__(self) -> str:
        return "GPLogLikelihood"

    def make_node(self, theta: Any, y: Any) -> Apply:
        inputs = [pt.as_tensor_variable(value).astype("float64") for value in (theta, y)]
        return Apply(self, inputs, [pt.dscalar(), inputs[0].type()])

    def _likelihood(self, y: np.ndarray) -> Any:
        if np.array_equal(y, self.process.table.y):
            return self._training
        return self.process.likelihood(priors=self.priors, y=y)

    def evaluate(self, theta: np.ndarray, y: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(all="ignore"):
            likelihood = self._likelihood(y)
            result = likelihood(theta) if self.priors else likelihood(theta[:-1], theta[-1])
        gradient = result.gradient if self.priors else np.append(result.gradient, result.d_mu)
        return result.value + float(self.process.observation.log_jacobian(y[self.process.table.order])), gradient

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        value, outputs[1][0] = self.evaluate(*inputs)
        outputs[0][0] = np.asarray(value)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        if not isinstance(cotangents[1].type, DisconnectedType):
            raise NotImplementedError("The GP likelihood has first derivatives only.")
        return [cotangents[0] * outputs[1], grad_not_implemented(self, 1, inputs[1])]


@cache
def register_with_numba() -> None:
    """Let Numba-compiled graphs call the Op. PyTensor's fallback does the same, but warns on every compile."""
    import numba
    from pytensor.link.numba.dispatch import numba_funcify

    @numba_funcify.register(LogLikelihood)
    def _(op: LogLikelihood, **_: Any) -> Any:
        evaluate = op.evaluate

        @numba.njit
        def call(theta: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with numba.objmode(value="float64", gradient="float64[::1]"):
                value, gradient = evaluate(theta, y)
            return np.asarray(value), gradient

        return call
