"""The routes that fit Hull-White at the money: on request, or for a matrix with no smile."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from ...curves.sources import Curves
from ...market.exclusions import Exclusion, Exclusions, Reason
from ...numerics.dynamics import Array
from ...replication.cube import NO_SHORT_EXPIRY
from ..quotes import atm
from ..quotes.fixed_parameters import FixedParameters, Profile
from ..quotes.helpers import CalibrationHelper
from ..quotes.plan import kinds_with_smiles
from ..quotes.request import Aim
from ..solver.targets import FINE, ROUGH, Targets
from .options import NearSmilesRoute, OptionsRoute
from .passes import fit_in_passes, without_outliers
from .route import Fit


class AtTheMoneyRoute(OptionsRoute):
    """The route of `at_the_money=True`: each smile is read as one quote, its level there."""

    why_no_smile = "fitted at the money"

    def unpriced(self) -> Exclusions:
        sound, found = self.selection.sound, dict(self.selection.unsound)
        if options := [item for item in sound if item.is_option]:
            found |= {i.position: Exclusion(Reason.NOT_AN_OPTION) for i in sound if not i.is_option}
            found |= dict.fromkeys(atm.out_of_reach(options), Exclusion(Reason.OFF_THE_MONEY))
        return found

    @cached_property
    def helpers(self) -> Sequence[CalibrationHelper]:
        return atm.levels(super().helpers)

    def fit(self, curves: Curves, start: Profile | None = None) -> Fit:
        """Hull-White would follow a bad quote at the money, so a fit to the smiles looks first."""
        smiles = self.selection.asking(aim=Aim.CONVEXITY, fixed=FixedParameters({}))
        if smiles.cube:  # which has its own tests
            smiles = smiles.only("caps", "options")
        known: Exclusions = {}
        if kinds_with_smiles(smiles.sound):
            known = without_outliers(NearSmilesRoute(smiles), curves, None).fit.route.outliers
        return fit_in_passes(self, curves, start, known)

    def bad_after_fitting(self, errors: Array) -> Exclusions:
        return {}  # the errors are on the levels, and not on the quotes

    @property
    def cube(self) -> None:
        return None

    def quote_warnings(self) -> Iterator[str]:
        if lost := [i for i, why in self.reasons.items() if why.reason is Reason.OFF_THE_MONEY]:
            yield (
                f"The at-the-money fit leaves out {len(lost)} quotes, from "
                f"{self.request.quotes[lost[0]]} on: their smiles do not reach the money."
            )
        yield from super().quote_warnings()


class MatrixRoute(OptionsRoute):
    """Swaptions that are enough for a cube, but have no smile and no source for a proxy."""

    @property
    def asked(self) -> FixedParameters:
        return self.request.fixed.holding(smile=0.0, skew=0.0)

    def unpriced(self) -> Exclusions:
        return self.unpriced_beside_cube(Reason.BESIDE_A_CUBE)

    def targets(self, bumps: Array | None = None) -> Targets:
        """With no smile the errors are nearly linear, so one Jacobian serves for longer."""
        rough, fine = ROUGH._replace(reuse=0.5), FINE._replace(reuse=0.02)
        return super().targets(bumps)._replace(rough=rough, precision=fine)

    def quote_warnings(self) -> Iterator[str]:
        yield from super().quote_warnings()
        if self.cube and self.cube.lacks_short_expiries:
            yield NO_SHORT_EXPIRY
