from ._api import lambda_max as lambda_max
from ._api import solve as solve
from ._api import solve_path as solve_path
from ._api import solve_samples as solve_samples
from ._convergence import ConvergenceWarning as ConvergenceWarning
from ._result import Result as Result

__version__: str
