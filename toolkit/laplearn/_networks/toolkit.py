"""EPANET's own engine, which WNTR ships. It opens files that WNTR's parser refuses."""

import codecs
import ctypes
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lapcore.errors import InputError, import_extra
from laplearn._io.read.cells.text import detect_encoding, existing
from laplearn._io.write.atomic import PathLike

# Codes from EPANET's epanet2_enums.h.
NODES = 0
"""EPANET's code for the count of nodes."""
LINKS = 2
"""For that of links."""
CONTROLS = 5
"""For that of simple controls."""
RULES = 6
"""For that of rules."""
JUNCTION = 0
"""The type of a node without storage."""
CHECK_VALVE = 0
"""The type of a pipe with a check valve."""
PIPE = 1
"""The type of a plain pipe."""
PUMP = 2
"""The type of a pump."""
DIAMETER = 0
"""The code for a link's diameter."""
LENGTH = 1
"""The code for a link's length."""
ROUGHNESS = 2
"""The code for a link's roughness."""
INITIAL_STATUS = 4
"""The code for a link's status at the start."""
STATUS = 11
"""The code for a link's present status."""
PUMP_PATTERN = 15
"""The code for a pump's pattern of speeds."""
HEAD = 10
"""The code for a node's head."""
TRIALS = 0
"""The option that limits the solver's iterations."""
ACCURACY = 1
"""The option for the solver's tolerance."""
HEADLOSS_FORMULA = 7
"""The option for the formula of head loss."""
FOOT = 0.3048
"""In metres."""
_UNKNOWN_SECTION = re.compile(
    rb"(?ims)^[ \t]*\[(?!TITLE|JUNC|RESE|TANK|PIPE|PUMP|VALV|CONT|RULE|DEMA|SOUR|EMIT|PATT|CURV"
    rb"|QUAL|STAT|ROUG|ENER|REAC|MIXI|REPO|TIME|OPTI|COOR|VERT|LABE|BACK|TAGS|END)[A-Z_ ]+\][ \t]*$"
    rb".*?(?=^[ \t]*\[|\Z)"
)
"""Other programs, and later versions of EPANET, add sections of their own."""
_NEWER_KEYWORDS = (
    (rb"(?im)^[ \t]*(BACKFLOW|EMITTER[ \t]+BACKFLOW|PRESSURE[ \t]+(FEET|BAR))\b.*$", b""),
    (rb"(?im)^([ \t]*UNITS[ \t]+)CMS\b", rb"\1LPS"),
    (rb"(?im)^([ \t]*(?:\S+[ \t]+){4})PCV([ \t]+\S+(?:[ \t]+[^\s;]+)?)[^;\n]*", rb"\1TCV\2"),
    (rb"(?im)^([ \t]*LINK .*?)[ \t]+DISABLED\b|^[ \t]*DISABLED[ \t]*$", rb"\1"),
)
"""What EPANET 2.3 added, and its nearest in 2.2. None changes which nodes are joined, but all
except the first change the hydraulics."""
FIRST_ERROR = 100
"""EPANET's lower codes are warnings."""
FIRST_METRIC_UNIT = 5
"""Of flow. The lower codes are US units."""


class Project:
    """An open model. Methods take the name of a toolkit function without its ``EN_``."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding
        self.handle = ctypes.c_void_p()
        self.library = import_extra("wntr", "networks").epanet.toolkit.ENepanet().ENlib
        self.library.EN_createproject(ctypes.byref(self.handle))

    def call(self, name: str, *arguments: Any) -> int:
        """Return the code of a warning, or 0."""
        values = (ctypes.c_double(a) if isinstance(a, float) else a for a in arguments)
        if (code := getattr(self.library, f"EN_{name}")(self.handle, *values)) >= FIRST_ERROR:
            raise InputError(self.explain(code))
        return code

    def get(self, name: str, *arguments: int, kind: Any = ctypes.c_double, count: int = 1) -> Any:
        """Return the ``count`` values that ``EN_get<name>`` writes."""
        results = [kind() for _ in range(count)]
        self.call(f"get{name}", *arguments, *map(ctypes.byref, results))
        return results[0].value if count == 1 else tuple(result.value for result in results)

    def integer(self, name: str, *arguments: int, count: int = 1) -> Any:
        """Return the whole numbers that ``EN_get<name>`` writes."""
        return self.get(name, *arguments, kind=ctypes.c_int, count=count)

    def indices(self, kind: int) -> range:
        """Return the numbers of all nodes, links, controls or rules."""
        return range(1, self.integer("count", kind) + 1)

    def name(self, what: str, index: int) -> str:
        """Return the name of a node or a link."""
        text = self.get(f"{what}id", index, kind=ctypes.c_char * 64)
        return text.decode(self.encoding, "replace")

    def explain(self, code: int) -> str:
        """Return EPANET's words for an error code."""
        text = ctypes.create_string_buffer(256)
        self.library.EN_geterror(code, text, 255)
        return f"EPANET says: {text.value.decode()}"

    @property
    def metric(self) -> bool:
        """Return whether lengths are in metres, which the unit of flow decides."""
        return self.integer("flowunits") >= FIRST_METRIC_UNIT


def model_bytes(path: PathLike, *, to_simulate: bool = False) -> tuple[bytes, str]:
    """Return the file as EPANET 2.2 can take it, and the encoding of its names."""
    content = existing(path).read_bytes()
    encoding = detect_encoding(path)
    if encoding.startswith("utf"):
        content = content.decode(encoding, "replace").encode()
        encoding = "utf-8"
    content = re.sub(rb"\r\n?", b"\n", content.removeprefix(codecs.BOM_UTF8))
    if not re.search(rb"(?im)^\s*\[(JUNCTIONS|PIPES)", content):
        raise InputError(f"{path} is not an EPANET file: it has no [JUNCTIONS] or [PIPES] section")
    for keyword, older in _NEWER_KEYWORDS[: 1 if to_simulate else None]:
        content = re.sub(keyword, older, content)
    return _UNKNOWN_SECTION.sub(b"", content).rstrip(b"\0\x1a\n ") + b"\n", encoding


@contextmanager
def opened(path: PathLike, *, to_simulate: bool = False) -> Iterator[Project]:
    """Yield the model, open in EPANET's engine."""
    content, encoding = model_bytes(path, to_simulate=to_simulate)
    project = Project(encoding)
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.inp")
        report = Path(folder, "model.rpt")
        model.write_bytes(content)
        try:
            code = project.library.EN_open(project.handle, bytes(model), bytes(report), b"")
            refused = code >= FIRST_ERROR
            if not refused:
                yield project
        finally:
            project.library.EN_close(project.handle)
            project.library.EN_deleteproject(project.handle)
        if refused:
            first = re.search(r"Error \d+:.*\n.*", report.read_text(encoding, "replace"))
            cause = " ".join(first[0].split()) if first else "EPANET does not open it"
            raise InputError(f"cannot read the EPANET file {path}: {cause}")
