"""The QuantLib curve of a loaded `BuiltCurve`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import QuantLib as ql


class StoredCurve(ql.ImpliedTermStructure):
    """A curve through stored pillars, which is interpolated as it was and is never bootstrapped.

    It reads them through a handle, so that `risk` can move it under the instruments that it prices.
    """

    def __init__(
        self,
        interpolation: str,
        dates: Sequence[ql.Date],
        discounts: Sequence[float],
        zero_rates: Sequence[float],
    ) -> None:
        day_count, calendar = ql.Actual365Fixed(), ql.NullCalendar()
        if interpolation == "linear-zero":  # whose rate is flat up to the first pillar
            self._pillars = ql.ZeroCurve(dates, [zero_rates[1], *zero_rates[1:]], day_count)
        elif interpolation == "log-cubic":  # QuantLib 1.40 has no class for the spline alone
            split = ql.MixedInterpolation.ShareRanges
            spline = ql.LogMixedLinearCubic(0, split, ql.CubicInterpolation.Spline, False)
            self._pillars = ql.LogMixedLinearCubicDiscountCurve(
                dates, discounts, day_count, calendar, spline
            )
        elif interpolation == "monotone-log-cubic":
            self._pillars = ql.MonotonicLogParabolicCubicDiscountCurve(dates, discounts, day_count)
        else:
            self._pillars = ql.DiscountCurve(dates, discounts, day_count)
        self._link = ql.RelinkableYieldTermStructureHandle(self._pillars)
        super().__init__(self._link, dates[0])

    def __getattr__(self, name: str) -> Any:
        if name not in ("dates", "times", "data", "nodes"):
            raise AttributeError(f"A loaded curve has no attribute {name!r}.")
        return getattr(self._pillars, name)

    @contextmanager
    def following(self, other: ql.YieldTermStructure) -> Iterator[None]:
        """Show another curve inside a `with` block."""
        before = self._link.currentLink()
        self._link.linkTo(other)
        try:
            yield
        finally:
            self._link.linkTo(before)
