"""QuantLib's global state: the evaluation date and the stored SOFR fixings."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

import QuantLib as ql

from ..core.dates import CALENDAR, today
from ..core.fixings import stored_rate
from ..errors import completed

LONGEST_PERIOD_DAYS = 380
"""No running future, caplet or swap coupon needs an older fixing."""

TURN = threading.RLock()
"""There is one date and one store for the whole process, so threads take turns with them."""

# An older QuantLib cannot disable its updates.
_UPDATES = ql.ObservableSettings.instance() if hasattr(ql, "ObservableSettings") else None

if hasattr(os, "register_at_fork"):  # a child must not inherit another thread's turn
    os.register_at_fork(
        before=TURN.acquire, after_in_parent=TURN.release, after_in_child=TURN.release
    )


class AsOf(NamedTuple):
    """An evaluation date with the fixings known on it."""

    date: ql.Date
    fixings: Mapping[ql.Date, float]

    @classmethod
    def now(cls) -> "AsOf":
        """QuantLib's state as it stands, so that a result can return to it."""
        date = today()
        days = CALENDAR.businessDayList(date - LONGEST_PERIOD_DAYS, date)
        return cls(date, {day: rate for day in days if (rate := stored_rate(day)) is not None})

    def activate(self) -> None:
        """Set the date and store the fixings, for good."""
        with TURN:
            ql.Settings.instance().evaluationDate = self.date  # silent if it is unchanged
            self._store_fixings()

    def _store_fixings(self) -> None:
        fixings = {day: rate for day, rate in self.fixings.items() if stored_rate(day) != rate}
        if fixings:
            ql.Sofr().addFixings(list(fixings), list(fixings.values()), True)

    @contextmanager
    def activated(self) -> Iterator[None]:
        """The same inside a `with` block, while other threads wait; all is put back after it."""
        with TURN, ExitStack() as restore:  # which takes every step back, even if one fails
            settings, stored = ql.Settings.instance(), stored_fixings()
            # On the clock's date, finding out how to put it back would flush any deferred updates.
            sets_date = not (_is_deferring() and self.date == today() == ql.Date.todaysDate())
            if sets_date and _follows_clock():
                restore.callback(completed, settings.resetEvaluationDate)
            elif sets_date:
                restore.callback(completed, partial(setattr, settings, "evaluationDate", today()))
            restore.callback(completed, partial(replace_fixings, stored))
            # QuantLib would use a fixing for the date itself, or on a holiday for the next one.
            now = self.date.serialNumber()
            known = {d: rate for d, rate in stored.items() if d < now or ql.Date(d) in self.fixings}
            if known != stored:
                replace_fixings(known)
            if sets_date:
                settings.evaluationDate = self.date
            self._store_fixings()
            yield


def may_follow_clock() -> bool:
    """Whether the date may move at midnight. While updates are deferred, that cannot be known."""
    return today() == ql.Date.todaysDate() if _is_deferring() else _follows_clock()


def _is_deferring() -> bool:
    return _UPDATES is not None and _UPDATES.updatesDeferred()


def _follows_clock() -> bool:
    """Whether the date was never set. QuantLib shows it only in that anchoring it is then news."""
    if today() != ql.Date.todaysDate():
        return False
    with updates_on():
        settings, heard = ql.Settings.instance(), list[bool]()
        index, observer = ql.Sofr(), ql.Observer(partial(heard.append, True))
        observer.registerWith(index)
        try:
            settings.anchorEvaluationDate()
        finally:
            if heard:
                settings.resetEvaluationDate()
    return bool(heard)


@contextmanager
def updates_on() -> Iterator[None]:
    """Let QuantLib notify its observers inside a `with` block, even if updates are disabled.

    This sends any notifications that the user has deferred.
    """
    with TURN, ExitStack() as restore:
        if _UPDATES is not None and not _UPDATES.updatesEnabled():
            restore.callback(_UPDATES.disableUpdates, _UPDATES.updatesDeferred())
            _UPDATES.enableUpdates()
        yield


def stored_fixings() -> dict[int, float]:
    """A copy of every SOFR fixing that QuantLib holds, by serial number."""
    history = ql.Sofr().timeSeries()
    return dict(zip(map(ql.Date.serialNumber, history.dates()), history.values(), strict=True))


def replace_fixings(fixings: Mapping[int, float]) -> None:
    """Store these fixings, by serial number, and no others."""
    if fixings == stored_fixings():  # then no curve need hear of it
        return
    # The store is shared by name. It can hold dates that ql.Sofr would refuse to put back: a
    # fixing from an index on another calendar, or the blank that a rejected fixing leaves.
    index = ql.OvernightIndex("SOFR", 0, ql.USDCurrency(), ql.NullCalendar(), ql.Actual360())
    try:
        index.clearFixings()
    finally:  # if one of the user's observers fails, nothing is cleared, so blank what is left
        wanted = dict.fromkeys(stored_fixings(), ql.nullDouble()) | dict(fixings)
        index.addFixings(list(map(ql.Date, wanted)), list(wanted.values()), True)
