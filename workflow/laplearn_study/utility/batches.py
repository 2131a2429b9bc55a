"""Divide a utility's record into batches of whole transformers."""

import hashlib
import json
import re
from collections import defaultdict
from typing import Any

from lapcore.errors import InputError
from laplearn.lowlevel.runs import Record


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def file_name(text: str) -> str:
    """Return a name that is safe in a path and a link, and differs where the texts do."""
    return f"{re.sub('[^A-Za-z0-9]+', '_', text)[:40]}-{digest(text)[:6]}"


def divide(record: Record, most: int) -> dict[str, list[str]]:
    """Return each batch's meters. None spans two districts; transformers go in order of name."""
    if not record.transformers:
        raise InputError("the record needs the columns meter and transformer")
    members: dict[str, list[str]] = defaultdict(list)
    for meter, transformer in sorted(record.transformers.items()):
        members[transformer].append(meter)
    districts = {
        transformer: max(own := [record.districts.get(m, "") for m in meters], key=own.count)
        for transformer, meters in members.items()
    }
    batches: dict[str, list[str]] = {}
    current: list[str] = []
    last = None
    for district, transformer in sorted((district, name) for name, district in districts.items()):
        if district != last or len(current) + len(members[transformer]) > most:
            current, last = [], district
            batches[file_name(f"{district} {transformer}".strip())] = current
        current += members[transformer]
    return batches
