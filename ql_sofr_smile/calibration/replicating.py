"""`replicated_convexity`, which finds a proxy smile just as `calibrate` does."""

from collections.abc import Iterable
from dataclasses import replace

from .. import settings
from ..core.threads import one_thread
from ..curves.sources import Curves, CurveSource, curve_source
from ..errors import SofrSmileError, warn
from ..market.activation import TURN
from ..market.limits import Limits
from ..market.market import Market
from ..market.quotes import Quote
from ..model import tails
from ..model.model import SmileHullWhite
from ..replication.cube import Cube, read_cube
from ..replication.table import (
    Replication,
    check_decorrelation,
    replicated_rows,
    replication_warnings,
)
from .calibrate import full_quotes
from .diagnostics.summary import proxy_warnings
from .quotes.fixed_parameters import FixedParameters, Profile
from .quotes.request import Request
from .quotes.screening import screen
from .routes.proxy_smile import proxy_from, proxy_source_for


def replicated_convexity(
    market: Market | Iterable[Quote],
    curve: CurveSource | None = None,
    *,
    decorrelation: float = settings.DEFAULT_DECORRELATION,
    shape: SmileHullWhite | None = None,
) -> Replication:
    """Each listed contract's convexity from the variances of a swaption cube.

    It takes a variance from each smile, and fits a correlated Gaussian model through them. It uses
    the swaptions that expire in three months or more, end within ten years, and are struck within
    250 bp of the money; there must be at least five, on three expiries and two tenors. Where their
    wings are missing or thin, a proxy smile is taken from `shape`, or else from any caps or listed
    options. Bad quotes are named in a warning, and left out.

    Parameters
    ----------
    market, curve
        As in `calibrate`. Only the swaptions set the level.
    decorrelation
        β: rates that are u and v years ahead have correlation exp(-β ln²((u + ¼) / (v + ¼))). With
        0 they move as one. The default gives 0.78 between nine months and four years.
    shape
        A model whose smile is the proxy, counting time from its own date.

    Returns
    -------
    Rows
        The rows of `convexity_table`, in bp, with the part of each that comes from the smile
        (`smile_bp`) and from decorrelation (`correlation_bp`, which is negative), how loosely the
        swaptions fix it (`noise_bp`), and whether it is `extrapolated`. The table's `left_out`
        lists the swaptions that are not used.

    Examples
    --------
    With one factor and no smile, five years give about ½ × (1%)² × 5.25², or 14 bp.

    >>> import ql_sofr_smile as qs
    >>> cube = [
    ...     qs.SwaptionQuote(expiry, tenor, offset=offset, normal_vol=0.01)
    ...     for expiry in ("6M", "1Y", "3Y", "5Y")
    ...     for tenor in ("1Y", "5Y")
    ...     for offset in (-0.01, 0, 0.01)
    ... ]
    >>> market = qs.Market("2026-03-18", ois={"10Y": 0.0}, option_quotes=cube)
    >>> rows = qs.replicated_convexity(market, decorrelation=0)
    >>> [round(row.convexity_bp) for row in rows if row.symbol == "SR3H31"]
    [14]
    """
    check_decorrelation(decorrelation)
    fixed = FixedParameters({}, None if shape is None else Profile.of_given(shape, "shape"))
    with market.activated() if isinstance(market, Market) else TURN, one_thread(), tails.ignored():
        quotes, curves = full_quotes(market, curve), Curves(curve_source(market, curve))
        request = Request(quotes, fixed, decorrelation=decorrelation)
        selection = screen(request, curves.plain, kinds_compete=False)
        if selection.cube is None:
            raise _too_few(read_cube(quotes, curves.plain, Limits(), decorrelation).trimmed())
        proxy, proxy_fit = proxy_from(proxy_source_for(selection), curves)
        cube = replace(selection.cube, proxy=proxy)
        rows = replicated_rows(cube)
        warnings = [*replication_warnings(cube), *proxy_warnings(proxy_fit, curves)]
    for warning in warnings:
        warn(warning)
    return rows


def _too_few(cube: Cube) -> SofrSmileError:
    reasons = "; ".join(sorted({str(why) for why in cube.left_out.values()}))
    expiries, tenors = {s.swap.expiry for s in cube.smiles}, {s.length for s in cube.smiles}
    return SofrSmileError(
        f"There are too few swaptions to replicate the convexity: {len(cube.smiles)} pairs of "
        f"expiry and tenor can be used, on {len(expiries)} expiries and {len(tenors)} tenors"
        f"{f' (left out: {reasons})' * bool(reasons)}. Give at least five, on three expiries and "
        "two tenors, that end within ten years."
    )
