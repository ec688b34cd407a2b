"""What a calibration returns."""

from dataclasses import dataclass, field

import QuantLib as ql

from ...core.rows import LeftOut, Rows
from ...curves.table import DEFAULT_RATE
from ...instruments.contract import ContractLike, SofrContract
from ...model.model import SmileHullWhite
from ...replication.table import ReplicatedRow
from ..quotes.errors import KindFit, QuoteFit
from ..quotes.sources import Sources
from ..routes.route import Fit
from ..stored import StoredFit
from .convexity_range import RangeRow, around_stored_model, convexity_range


@dataclass(frozen=True)
class Piece:
    """The parameters and ε = γ² Σrr at a `knot`, the middle of the span `until` a quoted date."""

    until: ql.Date
    years: float
    mean_reversion: float
    volatility: float
    smile: float
    skew: float
    epsilon: float
    knot: ql.Date


@dataclass(frozen=True)
class Calibration:
    """A fitted model and the evidence on it.

    Attributes
    ----------
    model
        The `SmileHullWhite`, linked to the curve on which it was fitted.
    sources
        What set its `level` of variance, its `smile` and its `mean_reversion`, each as a tuple of
        names. It prints as one sentence.
    quotes, kinds, pieces
        Tables of each fitted quote's error, each kind's errors, and the parameters and ε by tenor.
        Every table has `to_frame()`.
    left_out
        Each quote that is not in `quotes`, with the reason. With `at_the_money`, the quotes from
        which a level is read are in neither.
    unfitted
        The errors on the sound quotes among those: the smiles that count only through their
        variance, and any other options beside a cube, whether or not they give it a proxy smile.
    replicated
        The rows of `replicated_convexity`; empty unless the swaptions make up a cube.
    rms_bp, worst_bp
        Over the fitted options, in bp of normal volatility; with none, in bp of convexity. For a
        cube they include the level that its fit gives up, so 5 to 15 bp rms is usual.
    price_rms_bp, inside_spread
        For listed options, the error in bp of price, and the share of prices from bid to ask.
    fitted
        The names of the parameters that were fitted. The rest were held.
    converged
        Whether the optimiser finished, with the curve and the model in agreement.
    notes, warnings
        The assumptions, and whatever is wrong with the fit, as sentences.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> fit = qs.calibrate(qs.read_market(), max_tenor="3Y")
    >>> fit.is_extrapolated("SR3H28"), fit.is_extrapolated("SR3H32")
    (False, True)
    >>> last = fit.convexity_range()[-1]
    >>> last.low_bp < last.convexity_bp < last.high_bp, last.main_cause
    (True, 'extrapolation')
    """

    date: ql.Date
    model: SmileHullWhite = field(repr=False)
    quotes: Rows[QuoteFit] = field(repr=False)
    kinds: Rows[KindFit] = field(repr=False)
    pieces: Rows[Piece] = field(repr=False)
    left_out: Rows[LeftOut] = field(repr=False)
    rms_bp: float
    worst_bp: float
    price_rms_bp: float | None
    fitted: tuple[str, ...]
    converged: bool
    rounds: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    inside_spread: float | None
    unfitted: Rows[QuoteFit] = field(repr=False)
    replicated: Rows[ReplicatedRow] = field(repr=False)
    _fit: Fit | StoredFit = field(repr=False, compare=False)
    sources: Sources = field(kw_only=True)

    @property
    def follows_convexity(self) -> bool:
        """Whether the fit is to a replicated or quoted convexity, and not to options alone."""
        return self._fit.follows_convexity

    def is_extrapolated(self, symbol: ContractLike) -> bool:
        """Whether the contract's convexity rests on parameters past the last quote."""
        contract = SofrContract.parse(symbol, self.date)
        return self._fit.horizon.is_passed_by(contract.start, contract.end)

    def convexity_range(self, *, rate: float = DEFAULT_RATE) -> Rows[RangeRow]:
        """Each listed contract's convexity, with a low, a high and the largest move by cause.

        Each cause is another sound choice, such as another mean reversion, or something that these
        quotes cannot show, such as a missing smile. On each side the causes' moves are added by the
        root of the sum of their squares, and the range also holds what each kind of quote gives
        alone. It is not a confidence interval. It costs up to three calibrations.
        `rate` is as in `convexity_table`, and the values are in bp.
        """
        rows, fit = convexity_range(fit_of(self), rate), self._fit
        return around_stored_model(rows, fit, rate) if isinstance(fit, StoredFit) else rows


def fit_of(calibration: Calibration) -> Fit:
    """The fit behind a calibration. A loaded one makes it again when first asked."""
    fit = calibration._fit
    return fit.fit if isinstance(fit, StoredFit) else fit


def stored_fit(calibration: Calibration) -> StoredFit:
    """The fit behind a calibration, in the form that a pickle holds."""
    fit = calibration._fit
    return fit if isinstance(fit, StoredFit) else StoredFit.of(fit)


def gives_up_level(fit: Calibration) -> bool:
    """Whether the level is fitted to a cube's convexity, and not to the quoted volatilities."""
    return bool(fit.replicated) and fit_of(fit).route.gives_up_level


def saw_swaptions(fit: Calibration) -> bool:
    """Whether the fit used any swaption or mid-curve."""
    return "swaptions" in fit.sources.level or fit_of(fit).route.sees_mean_reversion
