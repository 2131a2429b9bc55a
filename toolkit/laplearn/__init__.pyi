from lapcore import ConvergenceWarning as ConvergenceWarning
from lapcore import Result as Result
from lapcore import lambda_max as lambda_max
from lapcore import solve as solve
from lapcore import solve_path as solve_path
from lapcore import solve_samples as solve_samples
from laplearn._diagnostics import DataWarning as DataWarning
from laplearn._estimators.changes import find_changes as find_changes
from laplearn._estimators.feeder import FeederLearner as FeederLearner
from laplearn._estimators.mesh import NetworkLearner as NetworkLearner

__version__: str
