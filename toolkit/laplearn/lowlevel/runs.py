"""The analyses from files to files."""

from laplearn._feeder.findings.hosting import HOSTING_COLUMNS
from laplearn._runs.feeder import run as run_feeder
from laplearn._runs.fit import run as run_fit
from laplearn._runs.request import FeederRequest, FitRequest
