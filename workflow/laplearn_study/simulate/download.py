"""Get a file that may not be redistributed, and check that it is the pinned one."""

from pathlib import Path

from lapcore.errors import InputError
from laplearn.lowlevel.files import PathLike, replacing
from laplearn_study.runtime.loading import sha256

DEFAULT_DIRECTORY = Path("data")


def obtain(name: str, url: str, digest: str, data_dir: str | None) -> Path:
    """Return a verified copy: from ``data_dir`` if one is given, else downloaded once."""
    directory = Path(data_dir).expanduser() if data_dir else DEFAULT_DIRECTORY
    target = directory / name
    advice = f"Get {url} (SHA-256 {digest}) and save it as {target}"
    found = [file for file in (target, directory / target.name) if file.is_file()]
    if found:
        verify(found[0], digest, str(found[0]), advice)
        return found[0]
    if data_dir:
        raise InputError(
            f"{name} is not in data_dir, and with data_dir nothing is downloaded. {advice}"
        )
    with replacing(target) as scratch:
        if failure := _download(url, scratch):
            raise InputError(f"could not download {name} ({failure}). {advice}")
        verify(scratch, digest, f"the download of {name}", advice)
    return target


def _download(url: str, target: Path) -> str | None:
    """Return what went wrong, if anything did. A busy server is tried again, when it says."""
    import requests

    retry = requests.adapters.Retry(
        total=4, connect=1, backoff_factor=0.5, status_forcelist=(429, 500, 502, 503, 504)
    )
    with requests.Session() as session, target.open("wb") as file:
        session.mount(url, requests.adapters.HTTPAdapter(max_retries=retry))
        try:
            response = session.get(url, timeout=60, stream=True)
            response.raise_for_status()
            file.writelines(response.iter_content(1 << 20))
        except requests.exceptions.ChunkedEncodingError:
            return "the transfer was cut off"
        except requests.RequestException as error:
            return str(error)
    return None


def verify(path: PathLike, digest: str, what: str, advice: str) -> None:
    if (actual := sha256(path)) != digest.lower():
        raise InputError(f"{what} has the wrong checksum (SHA-256 {actual}). {advice}")
