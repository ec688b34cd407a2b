"""The plan of a fit: what each quote is for. It is decided here and nowhere else.

A fit needs a level of variance, a smile and a mean reversion. For each, the first source that is
present wins.

    level            a given volatility; quoted convexities, for their own contracts; swaptions that
                     are enough for a cube; caps and listed options; any other swaptions
    smile            given values or a shape; a cube's own wings, as far as they go; caps, listed
                     options and other near smiles; nothing
    mean reversion   a given value or a shape; a quoted convexity within the options' dates;
                     swaptions or mid-curves whose convexity is not replicated; an assumed one,
                     which rises with the smile
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import TypeAlias

import numpy as np

from ...errors import SofrSmileError
from ...market.exclusions import Exclusion, Exclusions, Reason
from ...market.limits import SLACK_DAYS
from ...model.parameters import current_values
from . import atm, near_smiles
from .convexity_helpers import TICK_BP, quoted_bp
from .fixed_parameters import DEFAULT_MEAN_REVERSION, FixedParameters, Profile
from .helpers import SMILE_STRIKES, CalibrationHelper, sections, strikes
from .request import Aim, Request
from .screening import Selection
from .sources import QUOTED, Sources
from .volatility_helpers import Swaptions

ProxySource: TypeAlias = Selection | Profile | None


class Method(Enum):
    """How the model is brought to the quotes."""

    REPLICATION = auto()  # to a cube's near smiles, and then to its replicated convexity
    MATRIX = auto()  # to a cube that has no smile and can borrow none
    NEAR_SMILES = auto()  # to the near smiles by strike, and to the variance of any others
    EVERY_QUOTE = auto()  # fit_to="options"
    AT_THE_MONEY = auto()  # Hull-White, to each smile's level there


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
    """What a fit is to do.

    Attributes
    ----------
    reasons
        Why each quote that is not fitted one by one is not.
    used, readings
        The quotes that the model is priced on; and the same as the solver sees them, which for a
        fit at the money is one level for each smile.
    pools, anchors
        Among the `helpers`, the smiles that each give one error; and the quotes that each fix
        mean reversion up to their own date.
    freedom
        What the user holds, and whatever these quotes say nothing about.
    lender
        The quotes, or the shape, from which a cube borrows the part of its smile that it lacks.
    """

    selection: Selection
    method: Method
    sources: Sources
    reasons: Exclusions
    used: Sequence[CalibrationHelper]
    helpers: Sequence[CalibrationHelper]
    pools: Sequence[near_smiles.Pool]
    anchors: Sequence[CalibrationHelper]
    fixed: FixedParameters
    proxy_source: ProxySource

    @property
    def request(self) -> Request:
        """What the user asked for."""
        return self.selection.request

    @property
    def sees_mean_reversion(self) -> bool:
        """Whether an option is on rates well after its expiry, as a swaption or a mid-curve is."""
        return any(item.sees_mean_reversion for item in self.helpers)

    @property
    def gives_up_level(self) -> bool:
        """Whether the level is fitted to a cube's convexity, and not to the quoted volatilities."""
        return self.method is Method.REPLICATION and "volatility" not in self.fixed.held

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

    def with_no_smile(self) -> "Plan":
        """Its special case, Hull-White on the same quotes."""
        return replace(self, fixed=self.fixed.holding(smile=0.0, skew=0.0))

    def role(self, position: int) -> Role:
        """That of the quote at this position."""
        why = self.reasons.get(position)
        return Role.FITTED if why is None else _ROLES.get(why.reason, Role.LEFT_OUT)

    def with_role(self, *roles: Role) -> list[CalibrationHelper]:
        """The quotes with one of these roles, as far as the model can price them."""
        return [item for item in self.selection.sound if self.role(item.position) in roles]


def make_plan(selection: Selection) -> Plan:
    """The plan for these quotes; or an error, if they cannot fix what is asked for."""
    proxy_source = proxy_source_for(selection)
    method = _method(selection, proxy_source)
    reasons = _reasons(selection, method, proxy_source)
    used = [item for item in selection.sound if item.position not in reasons]
    if not used and method is not Method.REPLICATION:
        listed = "; ".join(sorted({str(why) for why in reasons.values()}))
        raise SofrSmileError(
            f"None of the {len(selection.request.quotes)} option quotes can be used ({listed}). "
            "Check them and their date, or widen max_tenor or strike_range_bp."
        )
    helpers = atm.levels(used) if method is Method.AT_THE_MONEY else used
    pools = near_smiles.pools(helpers) if method is Method.NEAR_SMILES else []
    for row in (row for pool in pools for row in pool.rows):
        reasons[helpers[row].position] = Exclusion(Reason.THROUGH_VARIANCE)
    anchors = _anchors(helpers, pools)
    reverting = _kinds([*anchors, *(item for item in helpers if item.sees_mean_reversion)])
    if method is Method.REPLICATION:  # the level can meet any convexity, unless it is held
        asked = selection.request.fixed
        reverting = ("swaptions",) if asked.by_piece or "volatility" in asked.held else ()
    fixed = _fixed(selection.request.fixed, method, helpers, proxy_source, bool(reverting))
    pooled = {helpers[pool.rows[0]].section for pool in pools}
    sources = Sources(
        _level_sources(method, helpers, fixed),
        _smile_sources(
            selection, [i for i in helpers if i.section not in pooled], fixed, proxy_source
        ),
        _reversion_sources(selection.request.fixed, reverting),
    )
    return Plan(
        selection, method, sources, reasons, used, helpers, pools, anchors, fixed, proxy_source
    )


def proxy_source_for(selection: Selection) -> ProxySource:
    """Where a cube with missing or thin wings borrows its smile, if it has anywhere to."""
    cube, request, shape = selection.cube, selection.request, selection.request.fixed.shape
    if request.aim is not Aim.CONVEXITY or cube is None or not cube.lacking.any():
        return None
    if shape:  # even one with no smile, or the result would jump as its smile fell to 0
        return shape
    # They lend the smile that they have, so what the user holds does not apply to them. Nor need
    # their mean reversion rise, since the replication has its own decorrelation.
    fixed = FixedParameters({}, assumed=DEFAULT_MEAN_REVERSION)
    others = selection.only("caps", "options").asking(fixed=fixed)
    return others if kinds_with_smiles(others.sound) else None


def _method(selection: Selection, proxy_source: ProxySource) -> Method:
    aim, cube = selection.request.aim, selection.cube
    if aim is not Aim.CONVEXITY:
        return Method.AT_THE_MONEY if aim is Aim.AT_THE_MONEY else Method.EVERY_QUOTE
    if cube is None:
        return Method.NEAR_SMILES
    return Method.REPLICATION if proxy_source or cube.has_smiles else Method.MATRIX


def _reasons(selection: Selection, method: Method, proxy_source: ProxySource) -> Exclusions:
    """Why the model is not priced on each quote that it is not."""
    cube, reasons = selection.cube, dict(selection.unsound)
    options = [item for item in selection.sound if item.is_option]
    if method in (Method.REPLICATION, Method.MATRIX):
        why = Exclusion(
            Reason.PROXY_SMILE if isinstance(proxy_source, Selection) else Reason.BESIDE_A_CUBE
        )
        reasons |= {item.position: why for item in options if item.kind is not Swaptions}
    if cube and method is Method.REPLICATION:
        # The cube has the last word on swaptions, since it can use one that the model cannot price.
        near = {
            point.position
            for smile in cube.near(has_proxy=bool(proxy_source))
            for point in smile.points
        }
        others = {*cube.positions} - (near - reasons.keys())
        reasons |= cube.unused | dict.fromkeys(others, Exclusion(Reason.THROUGH_VARIANCE))
    if method is Method.AT_THE_MONEY and options:
        reasons |= {
            i.position: Exclusion(Reason.NOT_AN_OPTION) for i in selection.sound if not i.is_option
        }
        reasons |= dict.fromkeys(atm.out_of_reach(options), Exclusion(Reason.OFF_THE_MONEY))
    return reasons


def _anchors(
    helpers: Sequence[CalibrationHelper], pools: Sequence[near_smiles.Pool]
) -> list[CalibrationHelper]:
    """Options fix the rates' variances, so a convexity within their dates fixes the mean reversion.

    One that is under a tick, or has next to no weight, is too weak for that. The variance of a
    swaption's or a mid-curve's smile fixes it too.
    """
    if not (options := [item for item in helpers if item.is_option]):
        return []
    last, usual = max(i.section.end for i in options), np.median([i.weight for i in options])
    pooled = [helpers[pool.rows[0]] for pool in pools]
    return [item for item in pooled if item.sees_mean_reversion] + [
        item
        for item in helpers
        if not item.is_option
        and item.section.end <= last + SLACK_DAYS
        and quoted_bp(item) * min(item.weight / usual, 1) > TICK_BP
    ]


def _fixed(
    asked: FixedParameters,
    method: Method,
    helpers: Sequence[CalibrationHelper],
    proxy_source: ProxySource,
    fixes_reversion: bool,
) -> FixedParameters:
    """What the user holds, with whatever these quotes say nothing about held as well."""
    fixed, most = asked, max(map(strikes, sections(helpers)), default=1)
    if proxy_source and any(
        item.is_option for item in helpers
    ):  # the lent wings make up the strikes
        most = max(most, SMILE_STRIKES)
    is_flat = most == 1 and all(abs(item.moneyness) < atm.NEAR for item in helpers)
    if (is_flat or method is Method.MATRIX) and not asked.shape:
        fixed = fixed.holding(smile=0.0, skew=0.0)
    if "smile" in fixed.held and not _has_smile(fixed):
        fixed = fixed.holding(skew=0.0)
    # The assumed mean reversion rises only in a fit for curves, whose volatility can rise with it.
    rises = method in (Method.NEAR_SMILES, Method.REPLICATION) and "volatility" in fixed.free
    if asked.assumed is None and not rises:
        fixed = fixed._replace(assumed=DEFAULT_MEAN_REVERSION)
    if not fixes_reversion:
        if asked.by_piece:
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


def _has_smile(fixed: FixedParameters) -> bool:
    if fixed.shape:
        return fixed.shape.has_smile
    return "smile" not in fixed.held or any(current_values("smile", fixed.held["smile"]))


def _level_sources(
    method: Method, helpers: Sequence[CalibrationHelper], fixed: FixedParameters
) -> tuple[str, ...]:
    if "volatility" in fixed.held:
        return ("given",)
    kinds = {*_kinds(helpers)}
    if method is Method.REPLICATION:
        kinds.add("swaptions")
    elif method is Method.NEAR_SMILES and kinds & {"caps", "options"}:
        # Beside those, a few swaptions are met through the mean reversion, if that is free.
        kinds -= {"swaptions"} if "mean_reversion" in fixed.free else set()
    return tuple(sorted(kinds, key=QUOTED.index))


def _smile_sources(
    selection: Selection,
    by_strike: Sequence[CalibrationHelper],
    fixed: FixedParameters,
    proxy_source: ProxySource,
) -> tuple[str, ...]:
    if not _has_smile(fixed):
        return ()
    if fixed.shape:
        return ("shape",)
    given = ("given",) * bool({"smile", "skew"} & fixed.held.keys())
    if fixed.strikes_needed == 1:
        return given
    if selection.cube and isinstance(proxy_source, Selection):
        return (
            given
            + ("swaptions",) * selection.cube.has_smiles
            + kinds_with_smiles(proxy_source.sound)
        )
    return given + kinds_with_smiles(by_strike, fixed.strikes_needed)


def _reversion_sources(asked: FixedParameters, reverting: tuple[str, ...]) -> tuple[str, ...]:
    if "mean_reversion" in asked.held:
        return ("shape" if asked.reverts_as_shape else "given",)
    return reverting or ("default",)


def kinds_with_smiles(
    helpers: Sequence[CalibrationHelper], needed: int = SMILE_STRIKES
) -> tuple[str, ...]:
    """The kinds of quote that have so many strikes on some smile."""
    return _kinds(smile[0] for smile in sections(helpers) if strikes(smile) >= needed)


def _kinds(helpers: Iterable[CalibrationHelper]) -> tuple[str, ...]:
    return tuple(sorted({item.kind.source for item in helpers}, key=QUOTED.index))
