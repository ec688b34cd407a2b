"""Pickles that do not depend on the layout of this package.

A pickle of one of our objects is a call of the public `restore`, with a version, the name of a
kind, and its fields. `kinds` lists the kinds, and `release_0_3` reads the pickles of that release,
which named internal classes.
"""

import copyreg
from functools import partial
from typing import Any

import numpy as np

from ..errors import SofrSmileError
from ..version import __version__
from . import release_0_3
from .kinds import KINDS

# A new kind, or a new field with a default, needs no new version. Any other change does, and
# `restore` must then translate the older fields.
VERSION = 1


def restore(version: int, kind: str, fields: dict[str, Any]) -> Any:
    """Make an object again from its pickled data. `pickle` calls this, so you need not.

    It is the only name of this library that a pickle holds, so later releases can load it.

    Examples
    --------
    >>> import pickle, ql_sofr_smile as qs
    >>> pickle.loads(pickle.dumps(qs.SofrContract.parse("SR3H28"))).symbol
    'SR3H28'
    """
    if version != VERSION:
        problem = f"has format version {version!r}"
    elif kind not in KINDS:
        problem = f"holds a {kind}"
    elif unknown := KINDS[kind].unknown(fields):
        problem = f"holds a {kind} with {', '.join(unknown)}"
    else:
        return KINDS[kind].make(fields)
    raise SofrSmileError(
        f"This pickle {problem}, which release {__version__} cannot read. A later release wrote "
        "it, so upgrade ql-sofr-smile."
    )


def _reduce(kind: str, thing: object) -> tuple[Any, ...]:
    # A user's attributes are set once the object exists, so they may refer back to it.
    added = KINDS[kind].added(thing) or None
    return restore, (VERSION, kind, _plain(KINDS[kind].fields(thing))), added


def _plain(value: Any) -> Any:
    """The value without NumPy's types, whose pickles name NumPy's own internal modules."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    return type(value)(map(_plain, value)) if type(value) in (list, tuple) else value


restore.__module__ = "ql_sofr_smile"
for _name, _kind in KINDS.items():
    copyreg.pickle(_kind.cls, partial(_reduce, _name))
release_0_3.install()
