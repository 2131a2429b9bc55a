"""The analyses from files to files, and the pages that they write."""

from laplearn._feeder.record import SUSPECT_COLUMNS, Record, read_record
from laplearn._feeder.settings import MOST_METERS
from laplearn._report import page
from laplearn._report.outputs import Outputs
from laplearn._runs.feeder import feeder_outputs, powers
from laplearn._runs.feeder import run as run_feeder
from laplearn._runs.fit import run as run_fit
from laplearn._runs.request import FeederRequest, FitRequest, Request
