"""The lower level of the core: all that the toolkit and the pipeline may build on.

It is not promised to users, and may change with any release.

| Job | Names |
|---|---|
| State and check a problem | `Problem`, `evaluate`, `score`, `check_*`, `has_minimiser` |
| Descend on it | `descend`, `predict`, `unpenalised`, `largest_useful_lambda`, `formulated` |
| Work on a set of edges | `EdgeBasis`, `Symmetric`, `hessian` |
| Take a bounded step | `orthant_step`, `Explicit` |
| Factor | `cholesky`, `sparse_cholesky`, `factorise` |
| Suit the machine | `threads_for`, `single_thread`, `require_memory`, `kernel_library` |
"""

from lapcore._api import largest_useful_lambda
from lapcore._checks import (
    check_covariance,
    check_penalty,
    check_precision,
    has_minimiser,
    is_singular,
)
from lapcore._closed_form import unpenalised
from lapcore._continuation import predict
from lapcore._cvx import formulated
from lapcore._edge_basis import EdgeBasis
from lapcore._explicit import Explicit, cholesky, hessian
from lapcore._kernel import library as kernel_library
from lapcore._memory import require_memory
from lapcore._newton import descend
from lapcore._orthant import orthant_step
from lapcore._problem import Problem, Score, evaluate, score
from lapcore._result import Step
from lapcore._symmetric import (
    SPARSE_FROM,
    Array,
    Indices,
    Mask,
    Symmetric,
    factorise,
    mirror,
    sparse_cholesky,
    unit_diagonal,
)
from lapcore._threads import single_thread, threads_for
