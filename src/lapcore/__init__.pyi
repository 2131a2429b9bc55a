from ._api import lambda_max as lambda_max
from ._api import solve as solve
from ._api import solve_path as solve_path
from ._api import solve_samples as solve_samples
from ._result import Result as Result
from .errors import ConvergenceWarning as ConvergenceWarning

__version__: str
