"""`calibrate`, as its stages, and the Hull-White fit that is shown beside its result."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal

from .. import settings
from ..core.dates import TenorLike, to_tenor
from ..core.threads import one_thread
from ..curves.bootstrap import CurveOptions
from ..curves.sources import Curves, CurveSource, curve_source, quotes_in
from ..errors import SofrSmileError, finite, warn
from ..instruments.cap import check_variance_time
from ..instruments.contract import SofrContract
from ..market.activation import TURN
from ..market.limits import Limits
from ..market.market import Market
from ..market.quotes import ConvexityQuote, FutureOptionQuote, Quote, check_weight, quote_on
from ..model import tails
from ..model.model import SmileHullWhite
from ..model.parameters import NAMES, Parameter
from ..replication.table import check_decorrelation
from .diagnostics.result import Calibration, fit_of
from .diagnostics.summary import summarise
from .quotes.fixed_parameters import FixedParameters, Profile
from .quotes.helpers import Conventions
from .quotes.listed_helpers import ListedOptions
from .quotes.plan import Role
from .quotes.request import Aim, Request
from .quotes.screening import screen
from .routes.choice import choose_route
from .routes.passes import fit_sound_quotes


def calibrate(
    market: Market | Iterable[Quote],
    curve: CurveSource | None = None,
    *,
    mean_reversion: Parameter | Literal["piecewise"] | None = None,
    volatility: Parameter | None = None,
    smile: Parameter | None = None,
    skew: Parameter | None = None,
    start: SmileHullWhite | None = None,
    shape: SmileHullWhite | None = None,
    max_tenor: TenorLike = "10Y",
    strike_range_bp: float = 250.0,
    weights: Callable[[Quote], float] | None = None,
    first_caplet: bool = True,
    variance_time: str = "decay",
    at_the_money: bool = False,
    keep_outliers: bool = False,
    fit_to: Literal["convexity", "options"] = "convexity",
    decorrelation: float = settings.DEFAULT_DECORRELATION,
) -> Calibration:
    """Fit the model to any mix of caps, caplets, listed options, swaptions and convexities.

    The fit is deterministic. It warns if it is poor or unconverged, or if it finds a bad quote.
    The evaluation date and the stored fixings are left as they were.

    Parameters
    ----------
    market
        A market from `read_market`; or a list of quotes, read on the evaluation date.
    curve
        A curve, taken as it is; or a function that builds a curve from a model, which is called
        again until the two agree. By default `build_curve` on the market. Convexities need none.
    mean_reversion, volatility, smile, skew
        In the units of `SmileHullWhite`. A parameter that is given stays at that value, and the
        rest are fitted. Caps and standard listed options cannot fix mean reversion, and a cube
        does not need to. It is then assumed: 0.03 with no smile, rising to 0.2 with a smile as
        strong as real caps have. It stays at 0.03 for `fit_to="options"` or a given volatility.
        "piecewise" has it fitted, and lets it vary in time.
    start
        A model to start from, such as yesterday's.
    shape
        An earlier model whose smile, skew and mean reversion are kept, counting time from its own
        date, so that only the level of volatility is fitted. It is a matrix's proxy smile.
    max_tenor, strike_range_bp
        Quotes that end later, or are struck further from the money, are left out and listed. A
        fixed strike loses its weight gradually, over the last tenth of that distance.
    weights
        A function of a quote. Its value multiplies the quote's own `weight`.
    first_caplet, variance_time
        The vendor's conventions for caps, as in `SofrCap`.
    at_the_money
        Fit Hull-White to each smile's at-the-money level, for comparison.
    keep_outliers
        Name bad quotes, but leave them in the fit.
    fit_to
        With "convexity", the smile of a long swaption or a mid-curve counts only through its
        variance. A cube, or a matrix with a proxy smile, gives the model the shape of its smile,
        and `replicated_convexity` then gives the level. Use it for curves. With "options", every
        quote is fitted. Use that to price swaptions.
    decorrelation
        For a cube, as in `replicated_convexity`.

    Returns
    -------
    Calibration
        The `model`, with its `sources`, errors, notes and warnings, and its `convexity_range()`.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> fit = qs.calibrate(qs.read_market(), max_tenor="3Y")  # the caps of the made-up sample
    >>> fit.fitted, fit.converged, fit.rms_bp < 1
    (('volatility', 'smile', 'skew'), True, True)
    """
    check_variance_time(variance_time)
    check_decorrelation(decorrelation)
    if fit_to not in ("convexity", "options"):
        raise SofrSmileError(f'fit_to is {fit_to!r}. Give "convexity" or "options".')
    if finite(strike_range_bp, "strike_range_bp") < 1:
        raise SofrSmileError(f"strike_range_bp is {strike_range_bp:g}. Give bp, such as 250.")
    limits = Limits(to_tenor(max_tenor, "max_tenor"), strike_range_bp / 1e4)
    given = dict(zip(NAMES, (mean_reversion, volatility, smile, skew), strict=True))
    if shape is not None and (at_the_money or smile is not None or skew is not None):
        raise SofrSmileError(
            "shape sets the smile and the skew, so it cannot go with smile, skew or at_the_money. "
            "Drop one of the two."
        )

    with market.activated() if isinstance(market, Market) else TURN, one_thread():
        quotes = full_quotes(market, curve, weights)
        if not quotes:
            raise SofrSmileError(
                "There are no option quotes to calibrate to. Add caps.csv, options.csv or "
                "swaptions.csv to the market. With none, do not calibrate, but give a saved model "
                "or one volatility: strip --volatility 0.01, or "
                "SmileHullWhite(mean_reversion=0.03, volatility=0.01)."
            )
        has_options = not all(isinstance(quote, ConvexityQuote) for quote in quotes)
        curves = Curves(curve_source(market, curve, is_needed=has_options))
        request = Request(
            quotes,
            FixedParameters.asked(given, shape),
            Aim.AT_THE_MONEY if at_the_money else Aim(fit_to),
            limits,
            Conventions(first_caplet, variance_time),
            decorrelation,
            keep_outliers,
        )
        guess = None if start is None else Profile.of_given(start, "start")
        with tails.ignored():  # those of the models that the fit passes through are of no concern
            route = choose_route(screen(request, curves.plain))
            result, warnings = summarise(route.fit(curves, guess), curves)
    for warning in warnings:
        warn(warning)
    return result


def hull_white_beside(calibration: Calibration) -> Calibration:
    """Hull-White at the money, on the quotes that set the fit's level, less the bad ones."""
    fit = fit_of(calibration)
    plan = fit.route
    # The two share a mean reversion that was given, or fitted to options, so that they differ only
    # by the smile. Any other stands for decorrelation too, which Hull-White must not take on.
    is_fitted = "mean_reversion" in calibration.fitted and not calibration.follows_convexity
    shares = is_fitted or calibration.sources.mean_reversion == ("given",)
    held = {"mean_reversion": calibration.model.mean_reversion} if shares else {}
    with fit.as_of.activated(), one_thread():
        aside = [item.position for item in plan.with_role(Role.PROXY, Role.COMPARED)]
        selection = plan.selection.setting_aside(aside).without(plan.outliers)
        plain = choose_route(selection.asking(aim=Aim.AT_THE_MONEY, fixed=FixedParameters(held)))
        curves = Curves(fit.curve)
        return summarise(fit_sound_quotes(plain, curves), curves)[0]


def full_quotes(
    market: Market | Iterable[Quote], curve: object, weights: Callable[[Quote], float] | None = None
) -> list[Quote]:
    """The option quotes with their full weights, and each listed one with its future's price."""
    if not (weights is None or callable(weights)):
        raise SofrSmileError(f"weights is {weights!r}. Give a function from a quote to its weight.")
    futures = market.futures if isinstance(market, Market) else {}
    prices, quotes = {contract.symbol: price for contract, price in futures.items()}, []
    # A future that is excluded by name may be mistyped, so no option is read against its price.
    for name in curve.exclude if isinstance(curve, CurveOptions) else ():
        if name in futures:
            prices.pop(SofrContract.parse(name).symbol, None)
    for quote in quotes_in(market):
        if isinstance(quote, FutureOptionQuote) and quote.future_price is None:
            quote = quote_on(quote, prices.get(ListedOptions.series(quote).period.name))
        if weights:
            quote = replace(quote, weight=quote.weight * check_weight(weights(quote), quote))
        quotes.append(quote)
    return quotes
