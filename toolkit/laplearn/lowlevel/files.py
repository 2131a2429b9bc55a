"""Atomic writes, JSON, text in any encoding, and escaping. This loads no NumPy."""

from laplearn._diagnostics import for_a_config
from laplearn._io.read.cells.text import read_text
from laplearn._io.scratch import exiting_on_sigterm
from laplearn._io.write.atomic import PathLike, read_json, replacing, write_json, write_text
from laplearn._io.write.escape import for_latex, for_markdown
