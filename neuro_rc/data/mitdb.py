"""The MIT-BIH Arrhythmia Database: its inter-patient split, and a checked download."""

import os
from pathlib import Path

from hw_profiles import InputError

# de Chazal, O'Dwyer and Reilly 2004. The four paced records are in neither set.
DS1 = (
    "101", "106", "108", "109", "112", "114", "115", "116", "118", "119", "122",
    "124", "201", "203", "205", "207", "208", "209", "215", "220", "223", "230",
)  # fmt: skip
DS2 = (
    "100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210",
    "212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234",
)  # fmt: skip
PACED = ("102", "104", "107", "217")
RECORDS = tuple(sorted(DS1 + DS2 + PACED))

_URL = "https://physionet.org/files/mitdb/1.0.0/"
_CHECKSUMS = "SHA256SUMS.txt"
_CHECKSUMS_SHA256 = "b61158a96d5f2ca80edfb354a9a66a6324836c390a84e1966dcee2b907d6be43"
_TIMEOUT = 30
_RETRIES = 3  # for each file, after 1, 2 and 3 seconds


def fetch_mitdb() -> Path:
    """The cached database, downloading what is missing or damaged.

    `NEURO_RC_CACHE` moves the cache, and `NEURO_RC_MITDB_URL` names a mirror. Every file is checked
    against PhysioNet's list of checksums, whose own checksum is fixed here.
    """
    import pooch

    folder = Path(os.environ.get("NEURO_RC_CACHE") or pooch.os_cache("neuro-rc")) / "mitdb"
    url = (os.environ.get("NEURO_RC_MITDB_URL") or _URL).rstrip("/") + "/"
    store = pooch.create(
        folder, url, registry={_CHECKSUMS: _CHECKSUMS_SHA256}, retry_if_failed=_RETRIES
    )

    def fetch(name: str) -> Path:
        try:
            return Path(store.fetch(name, downloader=pooch.HTTPDownloader(timeout=_TIMEOUT)))
        except OSError as error:
            raise InputError(
                f"mitdb: can't download {url}{name} into {folder} ({type(error).__name__}). "
                "If this machine is offline, copy the database to it and give the folder's path, "
                "or try `neuro-rc demo`, which needs no download"
            ) from error
        except ValueError as error:
            raise InputError(
                f"mitdb: {url}{name} doesn't match its checksum, so it was not kept"
            ) from error

    words = fetch(_CHECKSUMS).read_text(encoding="ascii").split()
    store.registry.update(zip(words[1::2], words[::2], strict=True))
    for record in RECORDS:
        for suffix in (".hea", ".dat", ".atr"):
            fetch(record + suffix)
    return folder
