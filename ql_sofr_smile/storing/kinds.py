"""Each kind of object that a pickle may hold, and its fields there.

The names of the kinds and of their fields are the format, and never change. Their classes may move
or be renamed. A new class of row or result needs one more entry in `KINDS`.
"""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

from ..calibration.diagnostics.convexity_range import RangeRow
from ..calibration.diagnostics.result import Calibration, Piece, stored_fit
from ..calibration.quotes.errors import KindFit, QuoteFit
from ..calibration.quotes.sources import Sources
from ..calibration.stored import StoredFit
from ..core.discounting import CurveValues
from ..core.rows import LeftOut, Rows
from ..curves.bootstrap import CurveOptions
from ..curves.build import BuiltCurve, ContractRow, Node, SwapRow, loaded_curve, stored_workings
from ..curves.meeting_steps import MeetingRow
from ..curves.packs import Pack
from ..curves.sources import MarketCurve
from ..curves.suspects import Suspect
from ..curves.table import ConvexityRow
from ..desk.comparison import Comparison
from ..desk.day import ComparedRow, Day
from ..desk.history import History
from ..desk.position import Position
from ..desk.risk_tables import Bucket, ModelRisk, PositionRisk, Risk, SwaptionVega, Vega
from ..engines.caps import CapEngine
from ..engines.future_options import FutureOptionEngine
from ..engines.futures import (
    MonteCarloFuturesEngine,
    PerturbativeFuturesEngine,
    SpectralFuturesEngine,
    _FirstOrder,
    _Simulated,
)
from ..engines.swaptions import SwaptionEngine
from ..errors import SofrSmileError, SofrSmileWarning
from ..instruments.cap import SofrCap
from ..instruments.contract import SofrContract
from ..instruments.future_option import SofrFutureOption
from ..instruments.swaption import SofrSwaption
from ..market.market import Fixings, FuturesPrices, Market, SwapRates
from ..market.quotes import CapletQuote, CapQuote, ConvexityQuote, FutureOptionQuote, SwaptionQuote
from ..model.adjustments import Adjustments
from ..model.model import SmileHullWhite, model_on, parameters_of
from ..model.parameters import NAMES, LiveParameters, Piecewise
from ..reading.history import FailedDay, Markets
from ..replication.table import ReplicatedRow, Replication

Fields = dict[str, Any]


class Kind(NamedTuple):
    """A class, with the way from an object to its `fields` and back.

    `names` has every field that this release knows, or is None if a user may add attributes.
    `added` gives those attributes, which are pickled as they are, apart from the fields.
    """

    cls: type
    fields: Callable[[Any], Fields]
    make: Callable[[Fields], Any]
    names: Collection[str] | None = None
    added: Callable[[Any], Fields] = lambda _: {}

    def unknown(self, fields: Fields) -> list[str]:
        """Those of the fields that would be lost."""
        return [] if self.names is None else [name for name in fields if name not in self.names]


def _record(cls: type, **readers: Callable[[Any], Any]) -> Kind:
    """A dataclass. Its values were checked when it was made, and are not checked again.

    A field that is newer than the pickle takes its default. A private field is stored without its
    underscore, as its entry in `readers` gives it.
    """
    own = {field.name.lstrip("_"): field for field in dataclasses.fields(cls)}

    def fields(thing: object) -> Fields:
        return {n: readers[n](thing) if n in readers else getattr(thing, n) for n in own}

    def make(fields: Fields) -> object:
        thing: object = object.__new__(cls)
        vars(thing).update(
            {f.name: fields[n] if n in fields else _default(f) for n, f in own.items()}
        )
        return thing

    return Kind(cls, fields, make, own)


def _default(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    if field.default is dataclasses.MISSING:
        raise SofrSmileError(f"This pickle lacks the field {field.name}. Make it again.")
    return field.default


def _named_tuple(cls: Any) -> Kind:
    return Kind(cls, cls._asdict, lambda fields: cls(**fields), cls._fields)


def _object(cls: type, *own: str) -> Kind:
    """An object with its `own` attributes. A private one is stored without its underscore.

    Release 0.4 stored a user's attributes among the fields too.
    """
    attributes = {name.lstrip("_"): name for name in own}

    def fields(thing: object) -> Fields:
        return {name.lstrip("_"): value for name, value in vars(thing).items() if name in own}

    def make(fields: Fields) -> object:
        thing: object = object.__new__(cls)
        vars(thing).update({attributes.get(name, name): value for name, value in fields.items()})
        return thing

    return Kind(cls, fields, make, added=lambda thing: _without(vars(thing), own))


def _table(cls: type, *own: str) -> Kind:
    """A sequence, with its `own` attributes."""
    kind = _object(cls, *own)

    def make(fields: Fields) -> object:
        table = cls(fields["rows"])
        vars(table).update(_without(fields, ["rows"]))
        return table

    return kind._replace(fields=lambda table: {"rows": list(table)} | kind.fields(table), make=make)


def _without(fields: Mapping[str, Any], names: Collection[str]) -> Fields:
    return {name: value for name, value in fields.items() if name not in names}


def _called(cls: type, make: Callable[..., Any], **readers: Callable[[Any], Any]) -> Kind:
    """An object that `make` makes from what the `readers` read, in their order."""
    return Kind(
        cls,
        lambda thing: {name: read(thing) for name, read in readers.items()},
        lambda fields: make(*(fields[name] for name in readers)),
        readers,
    )


def _quotes(cls: type) -> Kind:
    return _called(cls, cls, values=dict, date=lambda quotes: quotes.date)


def _method(cls: type) -> Kind:
    """A way to price futures. Its settings are a simulation's paths and seed."""
    return _called(
        cls,
        lambda parameters, settings: cls(parameters, *settings),
        parameters=lambda method: method.parameters,
        settings=lambda method: method.__reduce__()[1][1:],
    )


def _exception(cls: type) -> Kind:
    def make(fields: Fields) -> object:
        error = cls(*fields["arguments"])
        vars(error).update(fields["attributes"])
        return error

    return Kind(cls, lambda error: {"arguments": error.args, "attributes": vars(error)}, make)


# A model and its engines share their parameters. As a kind of their own, they do so when loaded.
_PARAMETERS = _called(
    LiveParameters,
    lambda date, values: LiveParameters(date, **{name: values[name] for name in NAMES}),
    date=lambda parameters: parameters.date,
    values=LiveParameters.values,
)
_MODEL = _called(
    SmileHullWhite,
    lambda parameters, curve: model_on(parameters, curve and curve.handle()),
    parameters=parameters_of,
    curve=lambda model: CurveValues.read(model.curve) if model.curve else None,
)
_BUILT = _record(
    BuiltCurve,
    curve=lambda built: {"extrapolates": built.curve.allowsExtrapolation()},
    workings=stored_workings,
)
_OPTION = "_engine", "strike", "notional"
_FUTURE_OPTION = "_code", "expiry", "underlying", "option_type", "american", "future_price"

KINDS: dict[str, Kind] = {
    "Market": _record(Market),
    "FuturesPrices": _quotes(FuturesPrices),
    "SwapRates": _quotes(SwapRates),
    "Fixings": _quotes(Fixings),
    "Markets": _table(Markets, "failed"),
    "SofrContract": _record(SofrContract),
    "CapQuote": _record(CapQuote),
    "CapletQuote": _record(CapletQuote),
    "ConvexityQuote": _record(ConvexityQuote),
    "FutureOptionQuote": _record(FutureOptionQuote),
    "SwaptionQuote": _record(SwaptionQuote),
    # Models, engines and instruments
    "SmileHullWhite": _MODEL,
    "Parameters": _PARAMETERS,
    "Piecewise": _record(Piecewise),
    "CurveValues": _named_tuple(CurveValues),
    "ExactMethod": _method(Adjustments),
    "FirstOrderMethod": _method(_FirstOrder),
    "SimulationMethod": _method(_Simulated),
    "SpectralFuturesEngine": _object(SpectralFuturesEngine, "_adjustments"),
    "PerturbativeFuturesEngine": _object(PerturbativeFuturesEngine, "_adjustments"),
    "MonteCarloFuturesEngine": _object(MonteCarloFuturesEngine, "_adjustments"),
    "CapEngine": _object(CapEngine, "_model"),
    "FutureOptionEngine": _object(FutureOptionEngine, "_model"),
    "SwaptionEngine": _object(SwaptionEngine, "_model"),
    "SofrCap": _object(SofrCap, *_OPTION, "floor", "_periods"),
    "SofrFutureOption": _object(SofrFutureOption, *_OPTION, *_FUTURE_OPTION),
    "SofrSwaption": _object(SofrSwaption, *_OPTION, "expiry", "tenor", "receiver"),
    "Position": _record(Position),
    # Results
    "Calibration": _record(Calibration, fit=stored_fit),
    "Sources": _record(Sources),
    "StoredFit": _record(StoredFit),
    "MarketCurve": _named_tuple(MarketCurve),
    "BuiltCurve": _BUILT._replace(make=lambda fields: _BUILT.make(loaded_curve(fields))),
    "CurveOptions": _record(CurveOptions),
    "Risk": _record(Risk),
    "History": _record(History),
    "Day": _record(Day),
    "Comparison": _named_tuple(Comparison),
    "SofrSmileError": _exception(SofrSmileError),
    "SofrSmileWarning": _exception(SofrSmileWarning),
    # Tables and their rows
    "Rows": _table(Rows),
    "Replication": _table(Replication, "left_out"),
    "Bucket": _record(Bucket),
    "ComparedRow": _record(ComparedRow),
    "ContractRow": _record(ContractRow),
    "ConvexityRow": _record(ConvexityRow),
    "FailedDay": _record(FailedDay),
    "KindFit": _record(KindFit),
    "LeftOut": _record(LeftOut),
    "MeetingRow": _record(MeetingRow),
    "ModelRisk": _record(ModelRisk),
    "Node": _record(Node),
    "Pack": _record(Pack),
    "Piece": _record(Piece),
    "PositionRisk": _record(PositionRisk),
    "QuoteFit": _record(QuoteFit),
    "RangeRow": _record(RangeRow),
    "ReplicatedRow": _record(ReplicatedRow),
    "Suspect": _record(Suspect),
    "SwapRow": _record(SwapRow),
    "SwaptionVega": _record(SwaptionVega),
    "Vega": _record(Vega),
}
