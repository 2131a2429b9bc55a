"""`make archive`: one zip file of a finished study, fit for deposit.

It holds the results that the provenance lists, and is refused if any has changed since.
"""

import sys
import zipfile
from pathlib import Path

import yaml

from lapcore.errors import InputError
from laplearn.lowlevel.files import read_json, replacing
from laplearn_study.runtime.loading import sha256

README = """\
# The study `{study}`

Made with laplearn {laplearn} (commit {commit}) on {date}.

| Path | Content |
|---|---|
| `report.html` | The figures and tables with their captions, in one page |
| `fits.csv`, `summary.csv` | A row for each fit, and their means |
| `tables/`, `figures/` | Each in several formats, LaTeX included |
| `config.yaml` | The whole config, defaults included |
| `provenance.json` | Versions, machines, and the SHA-256 of the code, the inputs and the results |
| `code/` | The study's own methods, metrics and figures, if it has any |

To run it again, copy the content of `code/` into a clone of laplearn at that commit, and run
`make run CONFIG=path/to/config.yaml`. Input files are not included, only their digests.
"""


def write_archive(folder: Path) -> Path:
    """Return the archive of the study in ``folder``, after writing it there."""
    for name in ("provenance.json", "report.html"):
        if not (folder / name).is_file():
            raise InputError(f"{folder / name} not found; run `make report` first")
    record = read_json(folder / "provenance.json")
    if "results" not in record:
        raise InputError(f"{folder} was made by an earlier laplearn; run `make report` first")
    # A module outside the working directory is installed software, and goes by its digest alone.
    code = {name: digest for name, digest in record["code"]["own"].items() if _is_local(name)}
    sources = {name: (folder / name, digest) for name, digest in record["results"].items()}
    sources |= {f"code/{name}": (Path(name), digest) for name, digest in code.items()}
    for file, digest in sources.values():
        if not file.is_file() or sha256(file) != digest:
            raise InputError(f"{file} has changed since the study ran; run `make report` first")

    config = {key: value for key, value in record["config"].items() if key != "data_dir"}
    study = config["study"]
    target = folder / f"{study}.zip"
    with (
        replacing(target) as scratch,
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr(f"{study}/README.md", README.format(study=study, **record))
        archive.writestr(
            f"{study}/config.yaml", yaml.safe_dump(config, sort_keys=False, allow_unicode=True)
        )
        for name in ("provenance.json", "report.html"):
            archive.write(folder / name, f"{study}/{name}")
        for name, (file, _) in sources.items():
            archive.write(file, f"{study}/{name}")
    return target


def _is_local(name: str) -> bool:
    return not Path(name).is_absolute() and "site-packages" not in Path(name).parts


if __name__ == "__main__":
    try:
        print("Wrote", write_archive(Path(sys.argv[1])))
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")
