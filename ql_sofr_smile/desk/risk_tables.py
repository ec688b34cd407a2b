"""What `risk` returns."""

from dataclasses import dataclass, field

import QuantLib as ql

from ..core.rows import Rows


@dataclass(frozen=True)
class PositionRisk:
    """A position's value and sensitivities, in dollars, as `Risk` defines them for the book.

    `vega` is its part of `quoted_volatility`, or None if its model came with no calibration.
    """

    name: str
    quantity: float
    value: float
    dollars_per_bp: float
    gamma: float | None = None
    vega: float | None = None


@dataclass(frozen=True)
class Bucket:
    """The book's gain if one quote rises 1 bp in rate, and the futures to buy to cancel it."""

    quote: str
    dollars_per_bp: float
    hedge_contracts: float | None


@dataclass(frozen=True)
class ModelRisk:
    """The book's gain, in dollars, from a move in the model with every curve quote held still.

    `through_convexity` is the gain on futures, swaps and other instruments that feel the model only
    through the curve. `on_options` is the gain on this library's options, which also feel it
    directly.
    """

    factor: str
    move: str
    through_convexity: float
    on_options: float
    total: float


@dataclass(frozen=True)
class Vega:
    """The book's gain if the quoted volatilities of one kind and expiry alone rise 1 bp."""

    kind: str
    expiry: str
    dollars: float


@dataclass(frozen=True)
class SwaptionVega:
    """The book's gain if the quoted volatilities of one swaption, at every strike, rise 1 bp."""

    expiry: str
    tenor: str
    dollars: float


@dataclass(frozen=True)
class Risk:
    """A book's value and sensitivities, in dollars. Each table has `to_frame()`.

    Attributes
    ----------
    date, value
        The curve's date, and the book's value on it.
    dollars_per_bp
        The gain if every curve quote rises 1 bp in rate.
    gamma
        The change in `dollars_per_bp` from that same rise.
    positions
        Each position's `name`, `quantity`, `value`, `dollars_per_bp`, `gamma` and `vega`.
    buckets
        For each curve `quote`, the `dollars_per_bp` if it alone rises; and for a future, the
        `hedge_contracts` to buy to cancel that.
    model
        For each `factor` of the model, the gain from its `move` with the curve's quotes held still:
        `through_convexity`, `on_options` and their `total`. Swaps move only because the futures'
        convexity changes the curve. `scaled` makes all volatilities 1% higher. In
        `quoted_volatility`, a quoted convexity moves as if its own volatility rose 1 bp.
    vegas
        For each `kind` of quote and `expiry`, the `dollars` gained if those volatilities rise 1 bp.
        They add up to the factor `quoted_volatility`, and need a calibration.
    swaption_vegas
        The swaptions' part of `vegas`, as `dollars` for each `expiry` and `tenor`.
    notes
        The conventions behind these figures, such as that of an option's delta, as sentences.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> market = qs.Market("2025-01-02", futures={"SR3H25": 95.8, "SR3M25": 95.9})
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> built = qs.build_curve(market, model)
    >>> future = qs.SofrFuture("SR3M25", built.curve)
    >>> future.setPricingEngine(model)
    >>> round(qs.risk([(future, 10)], built).dollars_per_bp)
    -250
    """

    date: ql.Date
    value: float
    dollars_per_bp: float
    positions: Rows[PositionRisk] = field(repr=False)
    buckets: Rows[Bucket] = field(repr=False)
    model: Rows[ModelRisk] = field(repr=False)
    gamma: float | None = None
    vegas: Rows[Vega] = field(default=Rows(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    swaption_vegas: Rows[SwaptionVega] = field(default=Rows(), repr=False)
