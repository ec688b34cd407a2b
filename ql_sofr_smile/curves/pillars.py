"""How to make QuantLib's bootstrap meet a contract that reads the curve past its own pillar.

An SR1 that ends on a Saturday needs Friday's rate, which runs to Monday. So it depends on the next
pillar too, and one pass of the bootstrap cannot fit it. QuantLib allows no pillar after a helper's
end. But if any one helper's pillar is early, it repeats all its passes until they converge.
"""

from collections.abc import Sequence

import QuantLib as ql

from ..core.dates import CALENDAR
from ..core.period import Period
from ..errors import warn
from ..numerics.futures import Payoff

_HAS_PILLARS = ql.__hexversion__ >= 0x01420000  # from 1.42, a future's helper takes a pillar
# Weekly swaps crowd the first month. And a pillar that the evaluation date reaches is skipped.
_CROWDED_DAYS = 31


def reads_past_its_end(period: Period, calendar: ql.Calendar = CALENDAR) -> bool:
    """Whether the period's last rate is forecast up to a business day after its end."""
    return period.payoff == Payoff.AVERAGED and calendar.isHoliday(ql.Date(period.end))


def early_pillar(periods: Sequence[Period], now: int) -> Period | None:
    """The one period whose pillar goes a day early, if one is needed and can be had.

    It must live as long as any that needs it. A pillar that moves to a Saturday or a Sunday is
    preferred, since no swap has one there. Otherwise the last is the least likely to meet a swap's.
    """
    reaching = list(filter(reads_past_its_end, periods))
    if not reaching:
        return None
    needed_until = max(period.end for period in reaching)
    outliving = [period for period in periods if period.end >= needed_until]
    if len(outliving) == 1:
        warn(
            f"{outliving[0].name}: an SR1 that ends on a non-business day reads the curve past its "
            "end. Unless a later helper follows it, call curve.enableExtrapolation() before first "
            "use."
        )
    chosen = max(outliving, key=lambda period: (_follows_a_weekend(period), period.end))
    if not _HAS_PILLARS:
        warn_of_one_pass(reaching, "Upgrade to QuantLib 1.42")
    elif chosen.end - 1 > now + (0 if _follows_a_weekend(chosen) else _CROWDED_DAYS):
        return chosen
    else:
        warn_of_one_pass(reaching, "Add a later contract")
    return None


def _follows_a_weekend(period: Period) -> bool:
    return CALENDAR.isWeekend(ql.Date(period.end - 1).weekday())


def warn_of_one_pass(periods: Sequence[Period], remedy: str, what: str = "an SR1") -> None:
    """Say that nothing here makes QuantLib repeat its passes, which these periods need."""
    warn(
        f"{', '.join(period.name for period in periods)}: {what} that ends on a non-business day "
        "reads the curve past its pillar, and one pass of QuantLib's bootstrap can miss its price "
        f"by a few bp. {remedy}, or call curve.recalculate() four times after each change."
    )
