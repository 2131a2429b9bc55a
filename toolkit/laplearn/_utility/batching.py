"""Divide a utility's record into batches of whole transformers."""

import hashlib
import json
import re
import statistics
from collections import Counter, defaultdict
from typing import Any

from lapcore.errors import InputError
from laplearn._feeder.placing.site_phases import MOST_ON_A_SERVICE
from laplearn._io.record import Record

MOST_ON_A_CIRCUIT = 5000
"""Meters in a batch of service transformers."""


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]


def file_name(text: str) -> str:
    """Return a name that is safe in a path and a link, and differs where the texts do."""
    return f"{re.sub('[^A-Za-z0-9]+', '_', text)[:40]}-{digest(text)[:6]}"


def divide(record: Record, most: int) -> dict[str, list[str]]:
    """Return each batch's meters. None spans two districts or circuits; transformers go by name.

    Service transformers are too small to tell phases apart, so their circuit is never cut.
    """
    if not record.transformers:
        raise InputError(
            "the record needs the columns meter and transformer; the config key 'record_columns' "
            "names them"
        )
    members: dict[str, list[str]] = defaultdict(list)
    for meter, transformer in sorted(record.transformers.items()):
        members[transformer].append(meter)
    areas: dict[str, list[str]] = defaultdict(list)
    for transformer, meters in sorted(members.items()):
        votes = Counter(record.circuits.get(m) or record.districts.get(m, "") for m in meters)
        areas[votes.most_common(1)[0][0]].append(transformer)
    batches: dict[str, list[str]] = {}
    for area, transformers in sorted(areas.items()):
        are_services = (
            statistics.median(len(members[name]) for name in transformers) <= MOST_ON_A_SERVICE
        )
        limit = max(most, MOST_ON_A_CIRCUIT) if are_services else most
        current = None
        for transformer in transformers:
            if current is None or len(current) + len(members[transformer]) > limit:
                current = batches[file_name(f"{area} {transformer}".strip())] = []
            current += members[transformer]
    return batches
