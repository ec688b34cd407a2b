"""Writing a file whole or not at all."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import SofrSmileError

PathLike = str | os.PathLike[str]
_KNOWN = ".json", ".html", ".htm", ".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".xml", ".pdf", ".png"


def check_suffix(path: PathLike, what: str, *suffixes: str) -> None:
    """Refuse a name that promises another format than the one that will be written."""
    if (suffix := Path(path).suffix.lower()) in _KNOWN and suffix not in suffixes:
        formats = " or ".join(own[1:].upper() for own in suffixes if own != ".htm")
        raise SofrSmileError(
            f"{what} is {formats}, so it cannot be written to {path}. "
            f"Name it {Path(path).stem}{suffixes[0]}."
        )


def check_writable(path: PathLike) -> None:
    """Refuse now, before any long work, a path that `write_whole` would refuse after it."""
    with _draft_for(path):
        pass


def write_whole(path: PathLike, text: str) -> None:
    """Write beside the target and rename, so that a failure leaves any earlier file as it was.

    An earlier file keeps its permissions, and a symbolic link still points to it.
    """
    with _draft_for(path) as (draft, target):
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)


@contextmanager
def _draft_for(path: PathLike) -> Iterator[tuple[Path, Path]]:
    """An empty file, and the one that it can replace. It is removed unless it has done so."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".ql-sofr-smile-{os.urandom(6).hex()}.tmp"
    try:
        earlier = _status(target)
        if os.fspath(path).endswith(("/", os.sep)) or (earlier and not target.is_file()):
            raise OSError(errno.EINVAL, "it is not a regular file")
        if earlier and not os.access(target, os.W_OK):  # a rename would not ask
            raise OSError(errno.EACCES, "the file is read-only")
        if not target.parent.is_dir():
            raise OSError(errno.ENOENT, f"there is no folder {target.parent}")
        # Nobody may open the draft of a private file, even while it is empty.
        draft.touch(0o600 if earlier else 0o666, exist_ok=False)
        try:
            if earlier:
                _copy_access(earlier, draft)
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise SofrSmileError(
            f"Cannot write {path}: {error.strerror}. Name a file in a folder that you can write "
            "to, on a disk with room."
        ) from None


def _status(path: Path) -> os.stat_result | None:
    """None if there is no such file. Any other fault, such as a loop of links, is raised."""
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _copy_access(earlier: os.stat_result, draft: Path) -> None:
    """Give the draft the earlier file's group, owner and mode, as far as this user and disk can."""
    if hasattr(os, "chown"):  # Windows has none
        with suppress(OSError):
            os.chown(draft, -1, earlier.st_gid)
            os.chown(draft, earlier.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(earlier.st_mode))
