"""SOFR futures convexity with smile and skew, for QuantLib curve builds.

The names below are the public interface. The modules behind them may change.
"""

from .calibration.calibrate import calibrate
from .calibration.diagnostics.result import Calibration
from .calibration.replicating import replicated_convexity
from .curves.build import BuiltCurve, build_curve
from .curves.helpers import convexity_quote, futures_helpers, overnight_convexity_quote
from .curves.meeting_helpers import meeting_helpers
from .curves.table import convexity_table
from .desk.history import History, history
from .desk.position import Position
from .desk.risk import risk
from .desk.risk_tables import Risk
from .engines.caps import CapEngine
from .engines.future_options import FutureOptionEngine
from .engines.futures import (
    MonteCarloFuturesEngine,
    PerturbativeFuturesEngine,
    SpectralFuturesEngine,
)
from .engines.swaptions import SwaptionEngine
from .errors import SofrSmileError, SofrSmileWarning
from .instruments.cap import SofrCap
from .instruments.contract import SofrContract
from .instruments.future import SofrFuture, TermRateFuture
from .instruments.future_option import SofrFutureOption
from .instruments.swaption import SofrSwaption
from .market.market import Market
from .market.meetings import fomc_meetings
from .market.quotes import CapletQuote, CapQuote, ConvexityQuote, FutureOptionQuote, SwaptionQuote
from .model.model import SmileHullWhite
from .model.parameters import Piecewise
from .reading.history import read_history
from .reading.market import read_market
from .storing import restore
from .structures.quotes import quotes_from, quotes_from_optionlets
from .version import __version__ as __version__

__all__ = [
    "BuiltCurve",
    "Calibration",
    "CapEngine",
    "CapQuote",
    "CapletQuote",
    "ConvexityQuote",
    "FutureOptionEngine",
    "FutureOptionQuote",
    "History",
    "Market",
    "MonteCarloFuturesEngine",
    "PerturbativeFuturesEngine",
    "Piecewise",
    "Position",
    "Risk",
    "SmileHullWhite",
    "SofrCap",
    "SofrContract",
    "SofrFuture",
    "SofrFutureOption",
    "SofrSmileError",
    "SofrSmileWarning",
    "SofrSwaption",
    "SpectralFuturesEngine",
    "SwaptionEngine",
    "SwaptionQuote",
    "TermRateFuture",
    "build_curve",
    "calibrate",
    "convexity_quote",
    "convexity_table",
    "fomc_meetings",
    "futures_helpers",
    "history",
    "meeting_helpers",
    "overnight_convexity_quote",
    "quotes_from",
    "quotes_from_optionlets",
    "read_history",
    "read_market",
    "replicated_convexity",
    "restore",
    "risk",
]
