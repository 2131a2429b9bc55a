"""The one reader of people's tables and records, and CSV that is safe in a spreadsheet."""

from laplearn._account import Account
from laplearn._ids import IdIndex, id_key, split_channel
from laplearn._io.read.cells.files import files_in
from laplearn._io.read.cells.sheets import clean
from laplearn._io.read.hints import DATE_ORDERS, Hints
from laplearn._io.read.matrix import read_square
from laplearn._io.read.roles.layout import node_name
from laplearn._io.read.roles.quantities import describe
from laplearn._io.read.roles.times import settle
from laplearn._io.read.tables.body import Body
from laplearn._io.read.tables.export import Export
from laplearn._io.read.tables.opening import open_exports
from laplearn._io.read.tables.table import read_table
from laplearn._io.write.frames import write_csv
from laplearn._table import Table
