"""The model file: JSON, described in docs/files.md."""

import json
from pathlib import Path
from typing import Any

import QuantLib as ql

from ..core.dates import to_date
from ..core.files import PathLike, check_suffix, write_whole
from ..errors import SofrSmileError
from ..version import __version__
from .parameters import NAMES, LiveParameters, Parameter, Piecewise, current_values

FORMAT = "ql-sofr-smile/model"
# Version 2 added "date", and 3 "made_with". Every release refuses a key that it does not know, so a
# new key needs a new version, for which an older release says to upgrade.
VERSION = 3
_KEYS = "format", "version", "made_with", "date", *NAMES


def to_document(parameters: LiveParameters) -> dict[str, Any]:
    """The file's content, with quotes at their current values."""
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION, "made_with": __version__}
    document["date"] = parameters.date.ISO() if parameters.date else None
    for name in NAMES:
        parameter = parameters.given[name]
        values = current_values(name, parameter)
        if isinstance(parameter, Piecewise):
            breaks = [b.ISO() if isinstance(b, ql.Date) else b for b in parameter.breaks]
            document[name] = {"breaks": breaks, "values": values}
        else:
            document[name] = values[0]
    return document


def write(path: PathLike, parameters: LiveParameters) -> None:
    """Save the parameters; they read back to the last bit."""
    check_suffix(path, "A model file", ".json")
    write_whole(path, json.dumps(to_document(parameters), indent=2) + "\n")


def read(path: PathLike) -> tuple[ql.Date | None, dict[str, Parameter]]:
    """The date and the parameters in a model file."""
    try:
        return _from_document(json.loads(Path(path).read_bytes()))
    except OSError as error:
        problem = f"{error.strerror}. Check the path."
    except SofrSmileError as error:
        problem = str(error)
    except ValueError as error:
        problem = f"it is not JSON ({error}). Give a file written by save or calibrate --output."
    raise SofrSmileError(f"Model file {path}: {problem}")


def _from_document(document: Any) -> tuple[ql.Date | None, dict[str, Parameter]]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise SofrSmileError(
            f'its "format" is not "{FORMAT}". Give a file written by save or calibrate --output.'
        )
    if document.get("version") not in range(1, VERSION + 1):
        raise SofrSmileError(
            f"it has format version {document.get('version')!r}, and this release reads versions "
            f"up to {VERSION}. If a later release wrote it, upgrade ql-sofr-smile."
        )
    # A misspelt "smile" must not quietly become Hull-White.
    unknown = [f'"{key}" is unknown' for key in document if key not in _KEYS]
    if wrong := unknown + [f'"{name}" is missing' for name in NAMES if name not in document]:
        raise SofrSmileError(f"{', '.join(wrong)}. Give exactly {', '.join(NAMES)}.")
    parameters = {}
    for name in NAMES:
        parameter = document[name]
        if isinstance(parameter, dict):
            try:
                parameter = Piecewise(parameter.get("breaks", ""), parameter.get("values", ""))
            except SofrSmileError as error:
                raise SofrSmileError(f"in {name}, {error}") from None
        current_values(name, parameter)
        parameters[name] = parameter
    date = document.get("date")
    return None if date is None else to_date(date, "its date"), parameters
