"""Print conda.yaml from requirements.txt. `make pins` runs this, and a test compares the two.

The pins are copied, not included with -r: Snakemake moves the file before it builds the
environment, and rebuilds only when the file's own text changes.
"""

import json
from pathlib import Path

print("# Made from requirements.txt by `make pins`; do not edit.")
print("channels: [conda-forge]\ndependencies:\n  - python=3.11\n  - pip\n  - pip:")
for line in Path(__file__).with_name("requirements.txt").read_text().splitlines():
    if line and not line.startswith("#"):
        print(f"      - {json.dumps(line)}")
