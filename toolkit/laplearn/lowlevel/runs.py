"""The analyses from files to files, and the pages that they write."""

from laplearn._diagnostics import as_records, listed, note
from laplearn._feeder.findings.suspects import SUSPECT_COLUMNS
from laplearn._feeder.placing.site_phases import MOST_ON_A_SERVICE
from laplearn._feeder.settings import MOST_METERS
from laplearn._io.read.record import RecordHints, read_record
from laplearn._io.record import Record, entries_of
from laplearn._report import page
from laplearn._report.outputs import Outputs
from laplearn._runs.feeder import feeder_outputs, read_meters
from laplearn._runs.feeder import run as run_feeder
from laplearn._runs.fit import run as run_fit
from laplearn._runs.request import FeederRequest, FitRequest, Request
