"""Writing a file whole or not at all."""

import os
from pathlib import Path

from ..errors import SofrSmileError

PathLike = str | os.PathLike[str]
_KNOWN = {
    ".json",
    ".html",
    ".htm",
    ".csv",
    ".tsv",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".xml",
    ".pdf",
    ".png",
}


def check_suffix(path: PathLike, what: str, *suffixes: str) -> None:
    """Refuse a name that promises another format than the one that will be written."""
    if (suffix := Path(path).suffix.lower()) in _KNOWN and suffix not in suffixes:
        raise SofrSmileError(
            f"{what} is {suffixes[0][1:].upper()}, so it cannot be written to {path}. "
            f"Name it {Path(path).stem}{suffixes[0]}."
        )


def write_whole(path: PathLike, text: str) -> None:
    """Write beside the target and rename, so that a failure leaves any earlier file as it was."""
    target = Path(path).resolve()
    draft = target.parent / f".{target.name}.{os.getpid()}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise OSError(0, "it is not a regular file")
        try:
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SofrSmileError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that you can write "
            "to, on a disk with room."
        ) from None
