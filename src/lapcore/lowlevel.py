"""All of the core that the toolkit and the pipeline may build on. It is not promised to users."""

from lapcore._admm_paper import RICCATI
from lapcore._api import largest_useful_lambda
from lapcore._checks import (
    check_covariance,
    check_penalty,
    check_precision,
    has_minimiser,
    is_singular,
)
from lapcore._cvx import formulated
from lapcore._edge_basis import EdgeBasis
from lapcore._elimination import Elimination, InverseColumns, SparseFactor, factorise, sparse_factor
from lapcore._explicit import Explicit, cholesky, hessian
from lapcore._kernel import library as kernel_library
from lapcore._memory import require_memory
from lapcore._newton import descend
from lapcore._orthant import orthant_step
from lapcore._problem import Problem, Score, evaluate, score
from lapcore._result import Step
from lapcore._star_likelihood import StarLikelihood, StarPoint, VariancePrior, resistances
from lapcore._stars import Stars
from lapcore._starts import predict, unpenalised
from lapcore._symmetric import SPARSE_FROM, Array, Indices, Mask, Symmetric, mirror, unit_diagonal
from lapcore._threads import single_thread, threads_for, workers_for
