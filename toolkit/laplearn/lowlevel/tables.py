"""The one reader of people's tables and records, and CSV that is safe in a spreadsheet."""

from laplearn._account import Account
from laplearn._ids import IdIndex, id_key, split_channel
from laplearn._io.read.body import Body
from laplearn._io.read.export import Export
from laplearn._io.read.files import files_in
from laplearn._io.read.hints import DATE_ORDERS, Hints
from laplearn._io.read.layout import node_name
from laplearn._io.read.matrix import read_square
from laplearn._io.read.opening import open_exports
from laplearn._io.read.quantities import describe
from laplearn._io.read.sheets import clean
from laplearn._io.read.table import read_table
from laplearn._io.read.times import settle
from laplearn._io.write.frames import write_csv
from laplearn._table import Table
