"""The route of `fit_to="options"`, whose model is for pricing options and not for curves."""

from collections.abc import Iterator

from ... import settings
from ...curves.sources import Curves
from ...market.exclusions import Exclusions
from ..quotes import outliers
from ..quotes.fixed_parameters import Profile
from ..solver.targets import Targets
from .cube_checks import on_the_gap_to
from .options import OptionsRoute
from .passes import fit_in_passes
from .proxy_smile import proxy_from
from .route import Fit


class EveryQuoteRoute(OptionsRoute):
    """Every quote is fitted. A cube's replicated convexity is only shown beside the result."""

    def fit(self, curves: Curves, start: Profile | None = None) -> Fit:
        proxy, _ = proxy_from(self.proxy_source, curves)
        return fit_in_passes(self.with_proxy(proxy), curves, start)

    def bad_before_fitting(self, targets: Targets) -> Exclusions:
        return outliers.before_fitting(self, targets.chosen)

    def fit_warnings(self, fit: Fit) -> Iterator[str]:
        if self.cube and not self.cube.is_bare:
            remedy = "This fit is for pricing options; for a curve, drop fit_to (--fit-to)."
            yield from on_the_gap_to(self.cube, fit, settings.FAR_FROM_CUBE, remedy)
        yield from super().fit_warnings(fit)
