"""The warnings of `risk`: set-ups that give a number, but not the one that the user wants."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import QuantLib as ql

from ..calibration.diagnostics.result import Calibration, saw_swaptions
from ..errors import warn
from ..instruments.future import SofrFuture
from ..instruments.future_option import SofrFutureOption, is_mid_curve
from ..instruments.option import Option
from ..instruments.swaption import SofrSwaption
from ..numerics.dynamics import Array
from .position import Position, is_option
from .quoted_curve import QuotedCurve

_REMEDY = (
    'with fit_to="options" (--fit-to options), and give that fit as option_model (--option-model). '
    "The curve then keeps its own."
)
_MOST_NAMES = 3
# A composite is the usual way to hold a straddle or a collar, and does not show its parts.
_QUANTLIB_OPTIONS = (
    ql.Option | ql.CapFloor | ql.YoYInflationCapFloor | ql.CallableBond | ql.CompositeInstrument
)


def warn_of_unfit_model(book: Sequence[Position], fit: Calibration) -> None:
    """Warn if the fit that prices the book's options was not made to match such options."""
    unmatched = [position.name for position in book if _needs_swaptions(position.instrument)]
    if unmatched and not saw_swaptions(fit):
        warn(
            f"{_first_of(unmatched)}: the fit saw no swaption or mid-curve, so "
            "it only assumes how later rates move before this expiry, and the value may be far "
            f"off. Calibrate to swaptions or mid-curves {_REMEDY}"
        )
    elif fit.unfitted and any(map(is_option, book)):
        warn(
            "The model is fitted for its convexity, and does not match every option's price, so "
            f"the book's options may be mispriced. To value them, calibrate again {_REMEDY}"
        )


def _needs_swaptions(instrument: object) -> bool:
    """Whether an option expires long before its rates accrue, as no cap or standard option does."""
    if isinstance(instrument, SofrFutureOption):
        return is_mid_curve(
            instrument.expiry.serialNumber(), instrument.underlying.start.serialNumber()
        )
    return isinstance(instrument, SofrSwaption)


def warn_of_foreign_options(book: Sequence[Position]) -> None:
    """Warn of QuantLib's own options, whose engines hold volatilities that no bump reaches."""
    if names := [p.name for p in book if p.quantity and _has_own_volatility(p.instrument)]:
        warn(
            f"{_first_of(names)}: risk cannot move the volatility of QuantLib's own options. For "
            "any option here, the vega and the model risk are only the part that comes through the "
            "curve, which can have the wrong sign. Use SofrSwaption, SofrCap or SofrFutureOption, "
            "or add the vega that its own engine gives."
        )


def _has_own_volatility(instrument: object) -> bool:
    """Whether it is an option of QuantLib's, or a swap or a bond with an option in its coupons."""
    if isinstance(instrument, ql.Swap) and not isinstance(instrument, ql.FixedVsFloatingSwap):
        flows = [flow for i in range(instrument.numberOfLegs()) for flow in instrument.leg(i)]
    else:
        flows = instrument.cashflows() if isinstance(instrument, ql.Bond) else []
    return isinstance(instrument, _QUANTLIB_OPTIONS) or any(map(_is_optional, flows))


def _is_optional(flow: ql.CashFlow) -> bool:
    """Whether a cash flow to come is a CMS coupon, or one with a cap or a floor."""
    coupon = ql.as_floating_rate_coupon(flow)
    if coupon is None or coupon.hasOccurred():
        return False
    if ql.as_swap_index(coupon.index()):
        return True
    # Python sees every coupon as of the base class, so a cap or a floor shows only in its value.
    with suppress(RuntimeError):  # its last fixing may lie past the curve
        uncapped = coupon.gearing() * (coupon.indexFixing() + coupon.convexityAdjustment())
        return bool(abs(coupon.rate() - uncapped - coupon.spread()) > 1e-12)
    return False


def _first_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return "; ".join(names[:_MOST_NAMES]) + more


def warn_of_premiums(book: Sequence[Position], npvs: Array) -> None:
    """Few options lose a whole point, but a premium in bp that is read as points looks so."""
    for position, npv in zip(book, npvs.tolist(), strict=True):
        if isinstance(position.instrument, SofrFutureOption) and (position.price or 0) > npv + 1:
            warn(
                f"The trade price of {position.name} is {position.price:g} points, and it is worth "
                f"{npv:.4f}. If it is in bp, divide it by 100, or head its column premium_bp."
            )


def warn_of_blind_spots(
    book: Sequence[Position],
    curve: QuotedCurve,
    npvs: Array,
    by_quote: Mapping[str, Array],
    by_factor: Sequence[tuple[str, str, Array]],
) -> None:
    """A risk of exactly 0 most often means that the position is not wired to what was bumped."""
    rows = zip(book, npvs, np.any(list(by_quote.values()), axis=0), strict=True)
    if still := [
        p.name for p, npv, moved in rows if p.quantity and not moved and (npv or not is_option(p))
    ]:
        warn(
            f"{', '.join(still)}: the value does not move with the curve. Price it off "
            "built.curve, or off the curve that the quotes build; for an option, set model.curve."
        )
    linear = np.array([not isinstance(p.instrument, Option | SofrFuture) for p in book])
    # In its last quarter, a future's convexity can be too small for a bootstrap to see it move.
    convex = [name for name, contract in curve.contracts.items() if contract.end > curve.date + 91]
    if any(by_quote[name][linear].any() for name in convex) and not any(
        gains[linear].any() for *_, gains in by_factor
    ):
        warn(
            "No helper or convexity quote uses this model, so its risk through convexity shows as "
            "0. Give the model that the curve was built with."
        )


def warn_of_unused_futures(book: Sequence[Position], curve: QuotedCurve, moves_bp: Array) -> None:
    """Warn of held futures that are no pillars, given how far 1 bp on the curve moves each."""
    unused = {
        held.contract.symbol: f"{bp:.2f}"
        for held, bp in zip((p.instrument for p in book), moves_bp, strict=True)
        if isinstance(held, SofrFuture) and held.contract not in curve.contracts.values()
    }
    if unused:
        warn(
            f"{', '.join(unused)}: the curve does not use this contract, so its risk is spread "
            "over the buckets of the quotes that move it. Their hedge takes it to move 1 bp with "
            f"them, where the curve moves it {', '.join(unused.values())} bp. To give it its own "
            "bucket, quote it and include it in the curve."
        )
