"""The same work on many days."""

import copy
import pickle
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any

import QuantLib as ql

from ..core.dates import CALENDAR, DateLike, today
from ..core.rows import Rows
from ..curves.bootstrap import CurveOptions
from ..errors import SofrSmileError, collected_warnings, warn
from ..market.activation import TURN, replace_fixings, stored_fixings
from ..market.market import Market, check_market
from ..model.model import SmileHullWhite, model_on, parameters_of
from ..model.tails import said_once
from ..reading.history import FailedDay
from .day import Day, Recipe

_MOST_JOBS = 61  # Windows allows no more in a pool


@dataclass(frozen=True)
class History:
    """What `history` found on each day.

    Attributes
    ----------
    days
        The days that gave a result, in order of date. Each has `date`, `model`, `fit`, `warnings`
        and the tables of a `BuiltCurve`.
    failed
        The other days, each with its `date` and `reason`.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> dates = "2025-01-02", "2025-07-02"
    >>> markets = [qs.Market(date, futures={"SR3Z29": 96.0}) for date in dates]
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> result = qs.history(markets, model)
    >>> [round(row["convexity_bp"], 1) for row in result.records()], len(result.failed)
    ([13.6, 11.1], 0)
    """

    days: Sequence[Day] = field(repr=False)
    failed: Rows[FailedDay]

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each day and contract, as `pandas.DataFrame` takes them."""
        return [
            {"date": day.date.to_date(), **row}
            for day in self.days
            for row in day.contracts.records()
        ]


def history(
    markets: Iterable[Market],
    model: SmileHullWhite | None = None,
    *,
    jobs: int = 1,
    progress: Callable[[float], None] | None = None,
    interpolation: str = "log-linear",
    include: Iterable[str] = (),
    exclude: Iterable[str] = (),
    meetings: Iterable[DateLike] | None = None,
    **fit_options: Any,
) -> History:
    """Calibrate and build each day on its own, so that no day depends on another or on `jobs`.

    A day that fails is listed and does not stop the rest. The days' models have no curve.

    Parameters
    ----------
    markets
        From `read_history`, or any markets.
    model
        Use this on every day, and do not calibrate.
    jobs
        The number of processes, of which at most 61 are used. Each is given the fixings and
        holidays that QuantLib holds. With more than 1, a script must make this call under
        `if __name__ == "__main__":` on Windows and macOS, and from Python 3.14 on Linux too.
    progress
        Called with the fraction done.
    interpolation, include, exclude, meetings
        As in `build_curve`.
    fit_options
        The arguments of `calibrate`, such as `shape`.

    Returns
    -------
    History
        The days' models and tables, and the reason for each day that failed.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> dates = "2025-01-02", "2025-07-02"
    >>> markets = [qs.Market(date, futures={"SR3Z29": 96.0}) for date in dates]
    >>> model = qs.SmileHullWhite(mean_reversion=0.03, volatility=0.01, smile=20)
    >>> for day in qs.history(markets, model).days:
    ...     print(f"{day.date.ISO()}: {day.contracts[0].convexity_bp:.1f} bp")
    2025-01-02: 13.6 bp
    2025-07-02: 11.1 bp
    """
    options = CurveOptions(interpolation, include, exclude, meetings)
    result = run_days(markets, Recipe(model, options, fit_options), jobs, progress)
    if failed := result.failed:
        warn(f"{len(failed)} days failed, from {failed[0].date.ISO()}: {failed[0].reason}")
    if warned := [day for day in result.days if day.warnings]:
        warn(
            f"{len(warned)} days have warnings, listed with each, from "
            f"{warned[0].date.ISO()}: {warned[0].warnings[0]}"
        )
    return result


def run_days(
    markets: Iterable[Market], recipe: Recipe, jobs: int, progress: Callable[[float], None] | None
) -> History:
    """`history`, with its options as one object and no warnings of its own."""
    if not isinstance(jobs, Integral) or jobs < 1:
        raise SofrSmileError(f"jobs is {jobs!r}. Give a whole number from 1 up.")
    if isinstance(markets, Market) or not isinstance(markets, Iterable):
        raise SofrSmileError(f"history got a {type(markets).__name__}. Give a list of markets.")
    fit = {name: _without_curve(value) for name, value in recipe.fit.items()}
    work = partial(_run_day, replace(recipe, model=_without_curve(recipe.model), fit=fit))
    ordered = sorted(map(check_market, markets), key=lambda market: market.date)
    days, failed = [], list(getattr(markets, "failed", ()))
    for done, outcome in enumerate(_mapped(work, ordered, min(jobs, len(ordered), _MOST_JOBS)), 1):
        if isinstance(outcome, Day):
            days.append(_with_change_of_sources(outcome, days[-1]) if days else outcome)
        else:
            failed.append(outcome)
        if progress:
            progress(done / len(ordered))
    return History(tuple(days), Rows(sorted(failed, key=lambda day: day.date)))


def _with_change_of_sources(day: Day, before: Day) -> Day:
    """The day, with a warning if it rests on other kinds of quote than the day before."""
    if not (day.fit and before.fit) or day.fit.sources == before.fit.sources:
        return day
    warning = (
        f"The convexity may step here, since the sources of the fit change. {day.fit.sources} "
        f"On {before.date.ISO()}: {before.fit.sources} Give every day the same kinds of quote."
    )
    return replace(day, warnings=(*day.warnings, warning))


def _without_curve(value: Any) -> Any:
    """No day uses a model's curve, and a curve is slow to send to another process."""
    return model_on(parameters_of(value)) if isinstance(value, SmileHullWhite) else value


def _mapped(work: Callable[[Market], Any], markets: list[Market], jobs: int) -> Iterator[Any]:
    if jobs <= 1:
        yield from map(work, markets)
        return
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    try:
        pickle.dumps(work)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise SofrSmileError(
            f"The options cannot be sent to other processes ({error}). Give a function that is "
            "defined at the top of a module, or jobs=1."
        ) from None
    with TURN:
        state = today(), stored_fixings(), _holidays()
    pool = ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=state)
    try:
        yield from pool.map(work, markets)
    except (BrokenExecutor, ConnectionError, EOFError):  # the last two, if the fork server died
        raise SofrSmileError(
            "A worker process died. In a script, call history under "
            '`if __name__ == "__main__":`, since each worker imports the script again. If memory '
            "ran out, lower jobs."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _holidays() -> set[ql.Date]:
    return set(CALENDAR.holidayList(ql.Date(1, 1, 2018), ql.Date(1, 1, 2100)))


def _start_worker(date: ql.Date, fixings: dict[int, float], holidays: set[ql.Date]) -> None:
    """Give a worker its parent's QuantLib state, which it lacks unless it was forked."""
    for day in holidays ^ _holidays():
        (CALENDAR.addHoliday if day in holidays else CALENDAR.removeHoliday)(day)
    ql.Settings.instance().evaluationDate = date
    replace_fixings(fixings)


def _run_day(recipe: Recipe, market: Market) -> Day | FailedDay:
    with collected_warnings() as warnings:
        try:
            day, _ = copy.deepcopy(recipe).run(market)  # a copy has its own memory of warnings
        except (ValueError, RuntimeError, ArithmeticError) as error:
            return FailedDay(market.date, str(error))
    day.model.curve = None
    return replace(day, warnings=tuple(said_once(warnings)))
