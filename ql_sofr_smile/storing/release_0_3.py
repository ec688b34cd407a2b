"""The bridge from the pickles of release 0.3, which name that release's internal classes.

`pickle` imports each old module and asks it for the old name. So `install` puts something wherever
a name has gone: the class of the same kind, or else a stand-in that only holds its data. A
calibration's insides are read as data alone, so it does not matter which of the two they are.

One change cannot be bridged. A named tuple that keeps both its module and its name must keep its
first fields, since `pickle` passes it the old values. To reshape one, rename it.
"""

import copy
import importlib
import sys
from collections import defaultdict
from contextlib import suppress
from types import ModuleType
from typing import Any

import numpy as np

from ..calibration.quotes.sources import Sources
from ..calibration.stored import StoredFit, shape_model
from ..core.dates import CALENDAR
from ..model.parameters import pieces
from .kinds import KINDS, Fields

_NAMES = {
    "calibration.choosing.basket": "Reach Reading Terms",
    "calibration.choosing.convexity_basket": "Convexities Replicated",
    "calibration.choosing.listed_basket": "ListedOptions",
    "calibration.choosing.screening": "Selection",
    "calibration.choosing.volatility_baskets": "Caplets Caps Swaptions",
    "calibration.fitting.fit": "Fit",
    "calibration.fitting.freedom": "Freedom Profile",
    "calibration.fitting.knots": "Knots",
    "calibration.fitting.reversion": "Reversion",
    "calibration.fitting.unknowns": "Unknowns",
    "calibration.judging.envelope": "RangeRow",
    "calibration.judging.result": "Calibration KindFit Piece QuoteFit",
    "core.discounting": "CurveValues",
    "core.period": "Period",
    "core.rows": "LeftOut Rows",
    "curves.bootstrap": "CurveOptions",
    "curves.build": "ContractRow Node SwapRow _rebuilt",
    "curves.meeting_steps": "MeetingRow",
    "curves.packs": "Pack",
    "curves.sources": "MarketCurve",
    "curves.suspects": "Suspect",
    "curves.table": "ConvexityRow",
    "desk.comparison": "Comparison",
    "desk.day": "ComparedRow Day",
    "desk.history": "History",
    "desk.position": "Position",
    "desk.risk": "Bucket ModelRisk PositionRisk Risk",
    "engines.caps": "CapEngine",
    "engines.future_options": "FutureOptionEngine",
    "engines.futures": "MonteCarloFuturesEngine PerturbativeFuturesEngine SpectralFuturesEngine "
    "_FirstOrder _Simulated",
    "engines.swaptions": "SwaptionEngine",
    "errors": "SofrSmileError SofrSmileWarning",
    "instruments.bachelier": "Strip",
    "instruments.cap": "SofrCap",
    "instruments.contract": "SofrContract",
    "instruments.future_option": "SofrFutureOption",
    "instruments.swaption": "SofrSwaption",
    "market.activation": "AsOf",
    "market.limits": "Limits",
    "market.market": "Market _Fixings _Futures _Swaps",
    "market.quotes": "CapQuote CapletQuote ConvexityQuote FutureOptionQuote SwaptionQuote",
    "model.adjustments": "Adjustments",
    "model.model": "SmileHullWhite _unpickle",
    "model.parameters": "LiveParameters Piecewise",
    "numerics.futures": "Payoff",
    "reading.history": "FailedDay Markets",
    "replication.cube": "Cube",
    "replication.gaussian": "Gaussian Swap",
    "replication.sabr": "Sabr",
    "replication.smiles": "Point Smile",
    "replication.table": "ReplicatedRow Replication",
}
# These are never imported. A second `pip install .` can bring their old files back from `build/`.
_GONE = tuple(f"ql_sofr_smile.calibration.{name}" for name in ("choosing", "fitting", "judging"))
_TUPLES = "AsOf Freedom Gaussian Limits Payoff Period Point Profile Reach Reading Sabr Strip Swap"
_RENAMED = {
    "Adjustments": "ExactMethod",
    "_FirstOrder": "FirstOrderMethod",
    "_Simulated": "SimulationMethod",
    "_Fixings": "Fixings",
    "_Futures": "FuturesPrices",
    "_Swaps": "SwapRates",
    "LiveParameters": "Parameters",
}
_SOURCE_OF_BASKET = {
    "Swaptions": "swaptions",
    "Replicated": "swaptions",
    "Caps": "caps",
    "Caplets": "caps",
    "ListedOptions": "options",
    "Convexities": "convexities",
}
_SLACK_DAYS = 14


class _Values(tuple[Any, ...]):
    """The stand-in for a named tuple, or for a member of an enumeration."""

    def __new__(cls, *values: Any) -> "_Values":
        return super().__new__(cls, values)


def install() -> None:
    """Make every name in a pickle of release 0.3 resolve."""
    found = {name: kind.cls for name, kind in KINDS.items()} | {
        "_rebuilt": _built_curve,
        "_unpickle": _model,
    }
    for path, names in _NAMES.items():
        module = _module(f"ql_sofr_smile.{path}")
        for name in set(names.split()) - vars(module).keys():
            bases = (_Values,) if name in _TUPLES.split() else ()
            vars(module)[name] = found.get(_RENAMED.get(name, name)) or type(name, bases, {})
    KINDS["Calibration"].cls.__setstate__ = _set_calibration  # type: ignore[attr-defined]


def _module(name: str) -> ModuleType:
    """Today's module of this name, or else an empty one."""
    if not name.startswith(_GONE):
        with suppress(ModuleNotFoundError):
            return importlib.import_module(name)
    _module(name.rpartition(".")[0])
    return sys.modules.setdefault(name, ModuleType(name))


def _model(parameters: Any, curve: Any) -> Any:
    return KINDS["SmileHullWhite"].make({"parameters": parameters, "curve": curve})


def _built_curve(
    tables: Fields, market: Any, options: Any, _: object, method: Any, as_of: Any
) -> Any:
    # The curve extrapolated only if its last pillar was an SR1 that ends on a non-business day.
    ends = {row.end for row in tables["contracts"] if row.used and row.symbol.startswith("SR1")}
    last = tables["nodes"][-1].date
    curve = {"extrapolates": last in ends and not CALENDAR.isBusinessDay(last)}
    workings = {"market": market, "options": options, "method": method, "fixings": as_of[1]}
    return KINDS["BuiltCurve"].make(tables | {"curve": curve, "workings": workings})


def _set_calibration(calibration: Any, state: Fields) -> None:
    fit = state.pop("_fit")
    model = state["model"]
    fields = state | {"fit": _stored_fit(fit, model), "sources": _sources(fit, model)}
    vars(calibration).update(vars(KINDS["Calibration"].make(fields)))


def _stored_fit(fit: Any, model: Any) -> StoredFit:
    """The request behind a `Fit`."""
    selection, cube = fit.selection, fit.selection.cube
    (date, fixings), (held, shape, by_piece, *_) = fit.as_of[:2], fit.unknowns.asked
    has_bad_swaptions = cube and (cube.bad or cube.kept)
    arguments = {
        **held,
        **({"mean_reversion": "piecewise"} if by_piece else {}),
        **({"decorrelation": cube.decorrelation} if cube else {}),
        "shape": shape and shape_model(*shape[:2]),
        "max_tenor": selection.limits[0],
        "strike_range_bp": 1e4 * selection.limits[1],
        "first_caplet": selection.terms.first_caplet,
        "variance_time": selection.terms.variance_time,
        "at_the_money": selection.fit_to == "money",
        "fit_to": "options" if selection.fit_to == "options" else "convexity",
        "keep_outliers": bool(cube.kept) if has_bad_swaptions else not selection.trims,
    }
    level, smile = (fit.unknowns.knots[name].ends[-1] for name in ("volatility", "smile"))
    if _follows_cube(fit):
        swaps = [one.swap for one in cube.smiles]  # each is an expiry, then the swap's times
        level, smile = max(swap[0] for swap in swaps), max(swap[1][-1] for swap in swaps)
    fitted = copy.copy(model)
    fitted.curve = None
    return StoredFit(
        date,
        fixings,
        list(selection.quotes),
        fit.frozen_curve,
        arguments,
        fitted,
        follows_convexity=any(not _is_option(item) for item in _chosen(fit)),
        last_start=date + _SLACK_DAYS + round(365 * level),
        last_end=date + _SLACK_DAYS + round(365 * smile),
        solution={},
    )


def _chosen(fit: Any) -> list[Any]:
    """Each is a basket, a quote, a reach, a strip, a volatility, a weight and a moneyness."""
    return vars(fit.selection)["chosen"]


def _source(item: Any) -> str:
    return _SOURCE_OF_BASKET[item[0].__name__]


def _is_option(item: Any) -> bool:
    return item[0].__name__ not in ("Convexities", "Replicated")


def _follows_cube(fit: Any) -> bool:
    return vars(fit.unknowns)["_pulls_tilt"]


def _sources(fit: Any, model: Any) -> Sources:
    """Where release 0.3 took the level, the smile and the mean reversion from."""
    chosen, free, (held, shape, *_) = _chosen(fit), fit.unknowns.free, fit.unknowns.asked
    level = {"given"} if "volatility" in held else set(map(_source, chosen))

    strikes = defaultdict(set)
    for item in filter(_is_option, chosen):
        strikes[_source(item), tuple(item[2])].add(round(item[6], 6))
    smile = {"shape"} if shape else {"given"} if held.keys() & {"smile", "skew"} else set()
    if {"smile", "skew"}.intersection(free):
        smile |= {source for (source, _), found in strikes.items() if len(found) > 1} or level
    if not any(pieces(model.smile)[1]):
        smile = set()

    if "mean_reversion" in held:  # a shape's was held as if it had been given
        values = pieces(held["mean_reversion"])[1]
        is_shapes = shape and np.isin(values, shape[1]["mean_reversion"]).all()
        reversion = {"shape" if is_shapes else "given"}
    elif "mean_reversion" in free:
        last = max(item[2][2] for item in chosen if _is_option(item)) + _SLACK_DAYS
        reversion = {_source(item) for item in chosen if _fixes_mean_reversion(item, last)}
    else:
        reversion = {"default"}

    order = *dict.fromkeys(_SOURCE_OF_BASKET.values()), "shape", "given", "default"
    return Sources(*(tuple(sorted(names, key=order.index)) for names in (level, smile, reversion)))


def _fixes_mean_reversion(item: Any, last: int) -> bool:
    """Whether it is a swaption, a mid-curve, or a convexity that ends by the `last` option."""
    _, expiry, end = item[2]
    if _source(item) == "options":
        return end - expiry > 365
    return _source(item) == "swaptions" or (_source(item) == "convexities" and end <= last)
