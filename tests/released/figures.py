"""What an object shows through its public interface, as data that JSON can hold."""

import dataclasses
import datetime
from collections.abc import Mapping

import numpy as np
import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import NAMES

CURVE_DAYS = 0, 1, 45, 200, 777, 1500, 3000
# Attributes of the objects that are not dataclasses, and of tables that carry a second table.
ATTRIBUTES = (
    *(*NAMES, "date", "curve", "model", "paths", "seed", "left_out", "failed"),
    *("strike", "expiry", "notional", "follows_convexity"),
)


def figures(thing):
    if isinstance(thing, np.generic):
        return thing.item()
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, ql.Date | datetime.date):
        return thing.ISO() if isinstance(thing, ql.Date) else thing.isoformat()
    if isinstance(thing, ql.Quote | ql.QuoteHandle):
        return thing.value()
    if isinstance(thing, ql.YieldTermStructure | ql.YieldTermStructureHandle):
        days = [thing.referenceDate() + days for days in CURVE_DAYS] if thing else []
        return [thing.discount(day) for day in days if day <= thing.maxDate()]
    if isinstance(thing, Mapping):
        return [[figures(key), figures(value)] for key, value in thing.items()]
    if isinstance(thing, Exception):
        return str(thing)
    names = [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    names += [name for name in ATTRIBUTES if hasattr(thing, name)]
    shown = {name: figures(getattr(thing, name)) for name in names if name[0] != "_"}
    if isinstance(thing, list | tuple):
        shown["items"] = [figures(item) for item in thing]
    if isinstance(thing, qs.Calibration):
        shown["range"] = figures(thing.convexity_range())
        shown["extrapolated"] = [
            thing.is_extrapolated(row["symbol"]) for row in shown["range"]["items"]
        ]
    return shown | {"type": type(thing).__name__}
