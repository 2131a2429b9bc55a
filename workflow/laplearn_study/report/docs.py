"""`make docs`: refresh the docs' tables and pictures from the studies that have been run.

A picture docs/figures/STUDY/NAME.png is results/STUDY/figures/NAME.png. A table stands between
the comments ``results/STUDY/tables/NAME.md`` and ``end``.
"""

import re
import shutil
from pathlib import Path

from laplearn.lowlevel.files import replacing, write_text

_TABLE = re.compile(r"(?s)(<!-- (results/\S+\.md) -->\n).*?(<!-- end -->)")


def refresh(root: Path) -> None:
    def available(source: Path) -> bool:
        print(
            "refreshed from" if source.exists() else "kept, for want of", source.relative_to(root)
        )
        return source.exists()

    def table(found: re.Match[str]) -> str:
        if not available(source := root / found[2]):
            return found[0]
        return found[1] + source.read_text("utf-8").partition("\n<!--")[0] + found[3]

    for picture in sorted(root.glob("docs/figures/*/*.png")):
        if available(source := root / "results" / picture.parent.name / "figures" / picture.name):
            with replacing(picture) as scratch:
                shutil.copyfile(source, scratch)
    for page in sorted(root.glob("docs/*.md")):
        write_text(page, _TABLE.sub(table, page.read_text("utf-8")))


if __name__ == "__main__":
    refresh(Path.cwd())
