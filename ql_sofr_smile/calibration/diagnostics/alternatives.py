"""The refits behind the range. One that fails is left out, with a warning."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...curves.sources import Curves
from ...errors import SofrSmileError, collected_warnings, warn
from ..quotes.plan import Role
from ..quotes.sources import named
from ..routes.choice import choose_route
from ..routes.passes import refit
from ..routes.route import Fit

_COUNTED = Role.FITTED, Role.VARIANCE, Role.PROXY


def each_kind_alone(fit: Fit, curves: Curves) -> dict[str, Fit]:
    """The fit to each kind of quote alone, by its name in `Sources`.

    The user sees these values, so they are fitted in full.
    """
    selection, found = fit.route.selection, {}
    sources = dict.fromkeys(item.kind.source for item in selection.sound)
    fixed = selection.request.fixed._replace(by_piece=False)
    counted = {item.kind.source for item in fit.route.with_role(*_COUNTED)}
    for source in sources:
        if counted <= {source}:
            found[source] = fit
            continue
        with _left_out_if_it_fails(f"the {named((source,))} alone"):
            other = choose_route(selection.only(source).asking(fixed=fixed)).fit(curves)
            if not other.converged:
                raise SofrSmileError("It did not converge. Check the quotes.")
            found[source] = other
    return found


def other_fits(fit: Fit, curves: Curves) -> list[tuple[str, Fit]]:
    """The fit with each other setting, and the cause that it stands for."""
    found = []
    for cause, what, selection in fit.route.other_settings(fit):
        with _left_out_if_it_fails(what):
            found.append((cause, refit(fit, selection, curves)))
    return found


@contextmanager
def _left_out_if_it_fails(what: str) -> Iterator[None]:
    try:
        with collected_warnings():  # they would read as the main fit's
            yield
    except SofrSmileError as error:
        warn(f"The range leaves out the fit with {what}. {error}")
