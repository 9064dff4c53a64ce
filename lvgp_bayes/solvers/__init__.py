"""Solvers integrate the process out. Each gives a marginal likelihood with its gradient, and a conditional."""

from lvgp_bayes.solvers.conditional import Conditional
from lvgp_bayes.solvers.linear_algebra import LOG_2PI
from lvgp_bayes.solvers.marginal import Evaluation, Marginal
from lvgp_bayes.solvers.solver import Solver, solver_for
