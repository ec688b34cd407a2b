"""Cap quotes from flat cap volatilities, or from optionlets."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from ..core.dates import CALENDAR, period, today, today_serial, years
from ..engines.caps import CapBook
from ..errors import SofrSmileError, warn
from ..instruments.bachelier import Strip
from ..instruments.cap import spot_quarters
from ..market.quotes import CapQuote, Quote
from .source import MOST_NORMAL, OLD_STRIPPER, SAME_DAYS, Source, flat_normal


def _cap(tenor: str, curve: ql.YieldTermStructureHandle) -> Strip:
    """The cap at the money, under the default conventions."""
    return CapBook([(spot_quarters(today_serial(), tenor), None)], curve).strips[0]


def flat_caps(source: Source, tenor: str) -> Iterator[Quote]:
    """One tenor's flat volatilities, as the structure quotes them."""
    structure, atm = source.structure, _cap(tenor, source.curve).strike
    strikes: list[Any] = source.strikes(atm, structure.minStrike(), structure.maxStrike())
    if structure.minStrike() < -1:  # a curve, with no strikes of its own
        strikes = ["ATM"]
    elif source.offsets is None and hasattr(structure, "strikes"):
        strikes = list(structure.strikes())
    # A volatility on Act/360 accrues more variance in a year than the same one on our Act/365.
    end = today() + period(tenor)
    scale = math.sqrt(structure.dayCounter().yearFraction(today(), end) / years(end))
    for strike in strikes:
        rate = atm if strike == "ATM" else strike
        vol = source.read(
            f"{tenor} at {rate:.3%}", partial(structure.volatility, period(tenor), rate)
        )
        if (shift := source.lognormal_shift(vol)) is None:
            yield CapQuote(tenor, strike, normal_vol=vol * scale)
        elif rate + shift > 0:
            yield CapQuote(tenor, strike, black_vol=vol * scale, shift=shift)


def adapted(optionlets: ql.StrippedOptionletBase) -> ql.StrippedOptionletAdapter:
    """The optionlets as a structure, with a warning if they start late, which it would hide."""
    first = optionlets.optionletFixingDates()[0]
    if first > today() + period("6M") + SAME_DAYS:  # as late as on a six-month index
        warn(
            f"The optionlets start on {first.ISO()}, so the earlier caplets of every cap are "
            "extrapolated. Add earlier dates, or give CapletQuote objects to calibrate."
        )
    return ql.StrippedOptionletAdapter(optionlets)


def check_old_stripper(source: Source) -> None:
    """Refuse what `OptionletStripper1` makes of an overnight index before QuantLib 1.44.

    It charges each period's premium to one night. That gives volatilities that are tens of times
    too high, or 0 where it is told not to throw. An adapter hides all but those and its dates.
    """
    if _overnight_calendar(source) is not None:
        raise SofrSmileError(f"These optionlets were stripped on SOFR. {OLD_STRIPPER}")
    structure, atm = source.structure, source.nearest(_cap("1Y", source.curve).strike)
    last = min(structure.maxTime(), 10.0)
    times = np.linspace(min(0.5, last), last, 40).tolist()
    vols = [source.read("caplets", partial(structure.volatility, t, atm, True)) for t in times]
    shift = source.lognormal_shift(max(vols))
    normal = [vol if shift is None else vol * abs(atm + shift) for vol in vols]
    if wrong := [vol for vol in normal if not 0 < vol <= MOST_NORMAL]:
        raise SofrSmileError(
            f"The structure has a normal volatility of {1e4 * wrong[0]:,.0f} bp. {OLD_STRIPPER}"
        )


def strippers_calendar(source: Source) -> ql.Calendar | None:
    """The overnight index's calendar, with a warning, if the optionlets were stripped on one."""
    if (calendar := _overnight_calendar(source)) is not None:
        warn(
            "QuantLib's stripper accrues each caplet's variance to the end of its period, and "
            "these quotes keep its premiums. They give more convexity than the flat surface "
            "itself does under calibrate's default, in which variance decays within the "
            'period. If the surface is quoted under "decay", give it to quotes_from instead.'
        )
    return calendar


def _overnight_calendar(source: Source) -> ql.Calendar | None:
    us = ql.UnitedStates  # a desk's own SOFR index may be on any of these
    calendars = CALENDAR, *map(us, (us.GovernmentBond, us.FederalReserve, us.Settlement))
    return next((calendar for calendar in calendars if _is_stripped_on(calendar, source)), None)


def _is_stripped_on(calendar: ql.Calendar, source: Source) -> bool:
    """Whether optionlets are dated as `OptionletStripper1` dates those of an overnight index.

    Its adapter does not say so. But it then ends on the last fixing of a whole number of months,
    and between one such fixing and the next its volatility is a straight line in time.
    """
    structure = source.structure
    last = structure.maxDate()
    months = round((last - structure.referenceDate()) * 12 / 365.25)
    if not 1 < months <= 1200 or last != _last_fixing(structure, calendar, months):
        return False
    fixings = (_last_fixing(structure, calendar, n + 1) for n in range(months))
    knots = list(map(structure.timeFromReference, fixings))
    strike = (structure.minStrike() + structure.maxStrike()) / 2
    times = np.interp(np.arange(2 * months - 1) / 2, range(months), knots).tolist()
    vols = [
        source.read("its caplets", partial(structure.volatility, t, strike, True)) for t in times
    ]
    # Stripped on a three-month term rate, a flat surface passes by chance on some days, but it
    # ends a quarter before its longest cap.
    is_term_rate = months % 12 == 9 and np.ptp(vols) < 1e-6
    return bool(np.abs(np.diff(vols, 2)[::2]).max() < 1e-12 and not is_term_rate)


def _last_fixing(structure: Any, calendar: ql.Calendar, months: int) -> ql.Date:
    """The last fixing of a stripped cap, which starts on the structure's own date."""
    rule = getattr(structure, "businessDayConvention", lambda: ql.Following)()
    end = structure.calendar().advance(structure.referenceDate(), months, ql.Months, rule)
    return calendar.advance(end, -1, ql.Days)


def optionlet_caps(
    source: Source, tenor: str, variance_time: str, stripped_on: ql.Calendar | None
) -> Iterator[Quote]:
    """One tenor's caps, priced caplet by caplet and quoted at a flat normal volatility.

    As in QuantLib's pricer, variance stops at the last fixing, and follows the structure's clock.
    If they were `stripped_on` an overnight index, each caplet takes the stripper's own variance.
    """
    structure, cap = source.structure, _cap(tenor, source.curve)
    dates, times = [], []
    for i, (start, end) in enumerate(spot_quarters(today_serial(), tenor), 1):
        first, last = ql.Date(start), CALENDAR.advance(ql.Date(end), -1, ql.Days)
        if stripped_on is not None and end - start > 80:  # a whole quarter, as the stripper's are
            last = _last_fixing(structure, stripped_on, 3 * i)
        t1, t2 = structure.timeFromReference(first), structure.timeFromReference(last)
        if stripped_on is not None or variance_time == "end":
            dates.append(last)
            times.append(t2)
        else:
            dates.append(max(first, structure.referenceDate() + 1))
            times.append(max(t1, 0) + (t2 - max(t1, 0)) ** 3 / (t2 - t1) ** 2 / 3)

    def volatility(date: ql.Date, strike: float) -> float:
        read = partial(structure.volatility, source.within(date), strike)
        return source.read(f"{date.ISO()} at {strike:.3%}", read)

    shift = source.lognormal_shift(volatility(dates[-1], source.nearest(cap.strike)))
    for strike in source.strikes(cap.strike, structure.minStrike(), structure.maxStrike()):
        if shift is None or strike + shift > 0:
            variances = np.array([volatility(date, strike) ** 2 for date in dates]) * times
            quoted = cap._replace(strike=strike)
            yield CapQuote(
                tenor, strike, normal_vol=flat_normal(f"{tenor} cap", quoted, variances, shift)
            )
