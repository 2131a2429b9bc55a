"""The one reader of people's tables and records, and CSV that is safe in a spreadsheet."""

from laplearn._io.read.archives import sources, tables_in
from laplearn._io.read.body import Body
from laplearn._io.read.export import Export, Hints
from laplearn._io.read.layout import node_name
from laplearn._io.read.matrix import read_square
from laplearn._io.read.numbers import unit_of
from laplearn._io.read.quantities import POTENTIALS, describe
from laplearn._io.read.sheets import clean
from laplearn._io.read.table import open_exports, read_table, select
from laplearn._io.write.frames import write_csv
from laplearn._table import Table
