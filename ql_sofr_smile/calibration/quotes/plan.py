"""The plan of a fit: what each quote is for, and which parameters those quotes cannot determine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import ClassVar

import numpy as np

from ... import settings
from ...errors import SofrSmileError
from ...market.exclusions import Exclusion, Exclusions, Reason
from ...market.limits import SLACK_DAYS
from ...model.parameters import current_values
from .convexity_helpers import TICK_BP, quoted_bp
from .fixed_parameters import FixedParameters
from .helpers import SMILE_STRIKES, CalibrationHelper, sections, strikes
from .near_smiles import Pool
from .request import Request
from .screening import Selection
from .sources import QUOTED


class Role(Enum):
    """What one quote is for."""

    FITTED = auto()
    VARIANCE = auto()
    PROXY = auto()
    COMPARED = auto()
    LEFT_OUT = auto()


_ROLES = {
    Reason.THROUGH_VARIANCE: Role.VARIANCE,
    Reason.PROXY_SMILE: Role.PROXY,
    Reason.BESIDE_A_CUBE: Role.COMPARED,
}


@dataclass(frozen=True)
class Plan:
    """The plan to fit every sound quote as it stands. Each route changes what it needs to.

    `drops_smile` is set if Hull-White turns out to fit these quotes as well as a smile does.
    """

    selection: Selection
    drops_smile: bool = False
    raises_reversion: ClassVar[bool] = False
    """Whether an assumed mean reversion rises with the smile, as it must in a fit for curves."""

    @property
    def request(self) -> Request:
        """What the user asked for."""
        return self.selection.request

    @property
    def asked(self) -> FixedParameters:
        """The parameters that are fixed whatever the quotes are."""
        return self.request.fixed

    def unpriced(self) -> Exclusions:
        """The quotes that the solver does not price, each with the reason."""
        return self.selection.unsound

    @cached_property
    def used(self) -> list[CalibrationHelper]:
        """The quotes that the solver prices."""
        unpriced = self.unpriced()
        return [item for item in self.selection.sound if item.position not in unpriced]

    @property
    def helpers(self) -> Sequence[CalibrationHelper]:
        """The `used` quotes as the solver sees them; or an error, if there are none."""
        if not self.used:
            listed = "; ".join(sorted({str(why) for why in self.unpriced().values()}))
            raise SofrSmileError(
                f"None of the {len(self.request.quotes)} option quotes can be used ({listed}). "
                "Check them and their date, or widen max_tenor or strike_range_bp."
            )
        return self.used

    @cached_property
    def pools(self) -> list[Pool]:
        """The smiles among the `helpers` that each give one error."""
        return []

    @cached_property
    def reasons(self) -> Exclusions:
        """The quotes that are not fitted one by one, each with the reason."""
        pooled = [self.helpers[row].position for pool in self.pools for row in pool.rows]
        return self.unpriced() | dict.fromkeys(pooled, Exclusion(Reason.THROUGH_VARIANCE))

    @property
    def fitted(self) -> list[CalibrationHelper]:
        """The `helpers` that are fitted one by one."""
        return [item for item in self.helpers if item.position not in self.reasons]

    @property
    def outliers(self) -> Exclusions:
        """The quotes that are left out as bad ones."""
        return {i: why for i, why in self.reasons.items() if why.reason is Reason.OUTLIER}

    @property
    def too_far(self) -> list[CalibrationHelper]:
        """The quotes that are left out for their distance from the money."""
        far = {i for i, why in self.reasons.items() if why.reason is Reason.TOO_FAR}
        return [item for item in self.selection.helpers if item.position in far]

    def role(self, position: int) -> Role:
        """What the quote at this position is for."""
        why = self.reasons.get(position)
        return Role.FITTED if why is None else _ROLES.get(why.reason, Role.LEFT_OUT)

    def with_role(self, *roles: Role) -> list[CalibrationHelper]:
        """The quotes with one of these roles, as far as the model can price them."""
        return [item for item in self.selection.sound if self.role(item.position) in roles]

    @property
    def sees_mean_reversion(self) -> bool:
        """Whether an option is on rates well after its expiry, as a swaption or a mid-curve is."""
        return any(item.sees_mean_reversion for item in self.helpers)

    @cached_property
    def anchors(self) -> list[CalibrationHelper]:
        """The quotes that each determine the mean reversion up to their own date.

        Options give the rates' variances, so a convexity within their dates does that, unless it is
        under a tick or has next to no weight. So does a swaption's or a mid-curve's pooled smile.
        """
        if not (options := [item for item in self.helpers if item.is_option]):
            return []
        last, usual = max(i.section.end for i in options), np.median([i.weight for i in options])
        pooled = [self.helpers[pool.rows[0]] for pool in self.pools]
        return [item for item in pooled if item.sees_mean_reversion] + [
            item
            for item in self.helpers
            if not item.is_option
            and item.section.end <= last + SLACK_DAYS
            and quoted_bp(item) * min(item.weight / usual, 1) > TICK_BP
        ]

    @property
    def reversion_kinds(self) -> tuple[str, ...]:
        """The kinds of quote that determine the mean reversion."""
        return kinds_of([*self.anchors, *(i for i in self.helpers if i.sees_mean_reversion)])

    @property
    def most_strikes(self) -> int:
        """The number of strikes on the fullest smile."""
        return max(map(strikes, sections(self.helpers)), default=1)

    @cached_property
    def fixed(self) -> FixedParameters:
        """What is `asked`, with whatever these quotes say nothing about fixed as well."""
        fixed, most = self.asked, self.most_strikes
        furthest = max((abs(item.moneyness) for item in self.helpers), default=0)
        is_flat = most == 1 and furthest < settings.NEAR_THE_MONEY
        if (is_flat or self.drops_smile) and not fixed.shape:
            fixed = fixed.holding(smile=0.0, skew=0.0)
        if "smile" in fixed.held and not any(current_values("smile", fixed.held["smile"])):
            fixed = fixed.holding(skew=0.0)
        # A higher mean reversion needs a higher volatility, to keep the rates' variances.
        if fixed.assumed is None and not (self.raises_reversion and "volatility" in fixed.free):
            fixed = fixed._replace(assumed=settings.DEFAULT_MEAN_REVERSION)
        if not self.reversion_kinds:
            if fixed.by_piece:
                raise SofrSmileError(
                    'mean_reversion is "piecewise", but these quotes cannot fix it. Add swaptions '
                    "or mid-curve options, or give a number."
                )
            fixed = fixed.assuming(fixed.assumed) if "mean_reversion" in fixed.free else fixed
        if most < fixed.strikes_needed:
            raise SofrSmileError(
                f"There are too few strikes to fix a smile: no tenor has more than {most} in "
                f"range, and {fixed.strikes_needed} are needed. Add strikes, widen "
                "strike_range_bp, give an earlier model as shape, or hold smile at 0 to fit "
                "Hull-White."
            )
        return fixed


def kinds_with_smiles(
    helpers: Sequence[CalibrationHelper], needed: int = SMILE_STRIKES
) -> tuple[str, ...]:
    """The kinds of quote that have so many strikes on some smile."""
    return kinds_of(smile[0] for smile in sections(helpers) if strikes(smile) >= needed)


def kinds_of(helpers: Iterable[CalibrationHelper]) -> tuple[str, ...]:
    """Their kinds of quote, as `Sources` names them."""
    return tuple(sorted({item.kind.source for item in helpers}, key=QUOTED.index))
