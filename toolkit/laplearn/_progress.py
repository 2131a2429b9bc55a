"""Progress goes to the logger ``laplearn`` at INFO level. The command shows it.

A record with the attribute ``share`` says how much of a step is done.
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("laplearn")
tell = LOGGER.info


@contextmanager
def showing_progress(*, wanted: bool) -> Iterator[None]:
    """Keep one line of standard error up to date, after the first seconds, if it is a terminal."""
    from tqdm import tqdm

    class Line(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:

            share = getattr(record, "share", None)
            bar = ""
            if share is not None:
                style = " {percentage:.0f} % |{bar:20}|"
                bar = tqdm.format_meter(share, 1, 0, bar_format=style, ascii=True)
            line.set_description_str(record.getMessage() + bar, refresh=False)
            line.update()

    handler = Line()
    level = LOGGER.level
    options = {"delay": 3, "mininterval": 1, "miniters": 1, "leave": False}
    with tqdm(
        bar_format="[{elapsed}] {desc}", disable=not (wanted and sys.stderr.isatty()), **options
    ) as line:
        LOGGER.addHandler(handler)
        LOGGER.setLevel(logging.INFO)
        try:
            yield
        finally:
            LOGGER.removeHandler(handler)
            LOGGER.setLevel(level)
