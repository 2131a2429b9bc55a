"""The one reader of people's tables, and CSV that is safe in a spreadsheet."""

from laplearn._io.read.matrix import read_square
from laplearn._io.read.tables.table import read_table
from laplearn._io.write.csv_file import write_csv
