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
from ...market.exclusions import Findings, Reason, Why
from ...market.limits import SLACK_DAYS
from ...model.parameters import current_values
from . import atm, near_smiles
from .convexity_helpers import TICK_BP, quoted_bp
from .fixed_parameters import DEFAULT_MEAN_REVERSION, Freedom, Profile
from .helpers import SMILE_STRIKES, Reading, sections, strikes
from .request import Aim, Request
from .screening import Selection
from .sources import QUOTED, Sources
from .volatility_helpers import Swaptions

Lender: TypeAlias = Selection | Profile | None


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
    LENDER = auto()
    COMPARED = auto()
    LEFT_OUT = auto()


_ROLES = {
    Reason.THROUGH_VARIANCE: Role.VARIANCE,
    Reason.LENDS_ITS_SMILE: Role.LENDER,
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
        Among the `readings`, the smiles that each give one error; and the quotes that each fix
        mean reversion up to their own date.
    freedom
        What the user holds, and whatever these quotes say nothing about.
    lender
        The quotes, or the shape, from which a cube borrows the part of its smile that it lacks.
    """

    selection: Selection
    method: Method
    sources: Sources
    reasons: Findings
    used: Sequence[Reading]
    readings: Sequence[Reading]
    pools: Sequence[near_smiles.Pool]
    anchors: Sequence[Reading]
    freedom: Freedom
    lender: Lender

    @property
    def request(self) -> Request:
        """What the user asked for."""
        return self.selection.request

    @property
    def sees_mean_reversion(self) -> bool:
        """Whether an option is on rates well after its expiry, as a swaption or a mid-curve is."""
        return any(item.sees_mean_reversion for item in self.readings)

    @property
    def gives_up_level(self) -> bool:
        """Whether the level is fitted to a cube's convexity, and not to the quoted volatilities."""
        return self.method is Method.REPLICATION and "volatility" not in self.freedom.held

    @property
    def fitted(self) -> list[Reading]:
        """The `readings` that are fitted one by one."""
        return [item for item in self.readings if item.position not in self.reasons]

    @property
    def outliers(self) -> Findings:
        """The quotes that are left out as bad ones."""
        return {i: why for i, why in self.reasons.items() if why.reason is Reason.OUTLIER}

    @property
    def too_far(self) -> list[Reading]:
        """The quotes that are left out for their distance from the money."""
        far = {i for i, why in self.reasons.items() if why.reason is Reason.TOO_FAR}
        return [item for item in self.selection.readings if item.position in far]

    def with_no_smile(self) -> "Plan":
        """Its special case, Hull-White on the same quotes."""
        return replace(self, freedom=self.freedom.holding(smile=0.0, skew=0.0))

    def role(self, position: int) -> Role:
        """That of the quote at this position."""
        why = self.reasons.get(position)
        return Role.FITTED if why is None else _ROLES.get(why.reason, Role.LEFT_OUT)

    def with_role(self, *roles: Role) -> list[Reading]:
        """The quotes with one of these roles, as far as the model can price them."""
        return [item for item in self.selection.sound if self.role(item.position) in roles]


def make_plan(selection: Selection) -> Plan:
    """The plan for these quotes; or an error, if they cannot fix what is asked for."""
    lender = lender_for(selection)
    method = _method(selection, lender)
    reasons = _reasons(selection, method, lender)
    used = [item for item in selection.sound if item.position not in reasons]
    if not used and method is not Method.REPLICATION:
        listed = "; ".join(sorted({str(why) for why in reasons.values()}))
        raise SofrSmileError(
            f"None of the {len(selection.request.quotes)} option quotes can be used ({listed}). "
            "Check them and their date, or widen max_tenor or strike_range_bp."
        )
    readings = atm.levels(used) if method is Method.AT_THE_MONEY else used
    pools = near_smiles.pools(readings) if method is Method.NEAR_SMILES else []
    for row in (row for pool in pools for row in pool.rows):
        reasons[readings[row].position] = Why(Reason.THROUGH_VARIANCE)
    anchors = _anchors(readings, pools)
    reverting = _kinds([*anchors, *(item for item in readings if item.sees_mean_reversion)])
    if method is Method.REPLICATION:  # the level can meet any convexity, unless it is held
        asked = selection.request.freedom
        reverting = ("swaptions",) if asked.by_piece or "volatility" in asked.held else ()
    freedom = _freedom(selection.request.freedom, method, readings, lender, bool(reverting))
    pooled = {readings[pool.rows[0]].reach for pool in pools}
    sources = Sources(
        _level_sources(method, readings, freedom),
        _smile_sources(selection, [i for i in readings if i.reach not in pooled], freedom, lender),
        _reversion_sources(selection.request.freedom, reverting),
    )
    return Plan(
        selection, method, sources, reasons, used, readings, pools, anchors, freedom, lender
    )


def lender_for(selection: Selection) -> Lender:
    """Where a cube with missing or thin wings borrows its smile, if it has anywhere to."""
    cube, request, shape = selection.cube, selection.request, selection.request.freedom.shape
    if request.aim is not Aim.CONVEXITY or cube is None or not cube.lacking.any():
        return None
    if shape:  # even one with no smile, or the result would jump as its smile fell to 0
        return shape
    # They lend the smile that they have, so what the user holds does not apply to them. Nor need
    # their mean reversion rise, since the replication has its own decorrelation.
    freedom = Freedom({}, assumed=DEFAULT_MEAN_REVERSION)
    others = selection.only("caps", "options").asking(freedom=freedom)
    return others if kinds_with_smiles(others.sound) else None


def _method(selection: Selection, lender: Lender) -> Method:
    aim, cube = selection.request.aim, selection.cube
    if aim is not Aim.CONVEXITY:
        return Method.AT_THE_MONEY if aim is Aim.MONEY else Method.EVERY_QUOTE
    if cube is None:
        return Method.NEAR_SMILES
    return Method.REPLICATION if lender or cube.has_smiles else Method.MATRIX


def _reasons(selection: Selection, method: Method, lender: Lender) -> Findings:
    """Why the model is not priced on each quote that it is not."""
    cube, reasons = selection.cube, dict(selection.unsound)
    options = [item for item in selection.sound if item.is_option]
    if method in (Method.REPLICATION, Method.MATRIX):
        why = Why(Reason.LENDS_ITS_SMILE if isinstance(lender, Selection) else Reason.BESIDE_A_CUBE)
        reasons |= {item.position: why for item in options if item.basket is not Swaptions}
    if cube and method is Method.REPLICATION:
        # The cube has the last word on swaptions, since it can use one that the model cannot price.
        near = {
            point.position for smile in cube.near(borrows=bool(lender)) for point in smile.points
        }
        others = {*cube.positions} - (near - reasons.keys())
        reasons |= cube.unused | dict.fromkeys(others, Why(Reason.THROUGH_VARIANCE))
    if method is Method.AT_THE_MONEY and options:
        reasons |= {
            i.position: Why(Reason.NOT_AN_OPTION) for i in selection.sound if not i.is_option
        }
        reasons |= dict.fromkeys(atm.out_of_reach(options), Why(Reason.OFF_THE_MONEY))
    return reasons


def _anchors(readings: Sequence[Reading], pools: Sequence[near_smiles.Pool]) -> list[Reading]:
    """Options fix the rates' variances, so a convexity within their dates fixes the mean reversion.

    One that is under a tick, or has next to no weight, is too weak for that. The variance of a
    swaption's or a mid-curve's smile fixes it too.
    """
    if not (options := [item for item in readings if item.is_option]):
        return []
    last, usual = max(i.reach.smile for i in options), np.median([i.weight for i in options])
    pooled = [readings[pool.rows[0]] for pool in pools]
    return [item for item in pooled if item.sees_mean_reversion] + [
        item
        for item in readings
        if not item.is_option
        and item.reach.smile <= last + SLACK_DAYS
        and quoted_bp(item) * min(item.weight / usual, 1) > TICK_BP
    ]


def _freedom(
    asked: Freedom,
    method: Method,
    readings: Sequence[Reading],
    lender: Lender,
    fixes_reversion: bool,
) -> Freedom:
    """What the user holds, with whatever these quotes say nothing about held as well."""
    freedom, most = asked, max(map(strikes, sections(readings)), default=1)
    if lender and any(item.is_option for item in readings):  # the lent wings make up the strikes
        most = max(most, SMILE_STRIKES)
    is_flat = most == 1 and all(abs(item.moneyness) < atm.NEAR for item in readings)
    if (is_flat or method is Method.MATRIX) and not asked.shape:
        freedom = freedom.holding(smile=0.0, skew=0.0)
    if "smile" in freedom.held and not _has_smile(freedom):
        freedom = freedom.holding(skew=0.0)
    # The assumed mean reversion rises only in a fit for curves, whose volatility can rise with it.
    rises = method in (Method.NEAR_SMILES, Method.REPLICATION) and "volatility" in freedom.free
    if asked.assumed is None and not rises:
        freedom = freedom._replace(assumed=DEFAULT_MEAN_REVERSION)
    if not fixes_reversion:
        if asked.by_piece:
            raise SofrSmileError(
                'mean_reversion is "piecewise", but these quotes cannot fix it. Add swaptions '
                "or mid-curve options, or give a number."
            )
        freedom = freedom.assuming(freedom.assumed) if "mean_reversion" in freedom.free else freedom
    if most < freedom.strikes_needed:
        raise SofrSmileError(
            f"There are too few strikes to fix a smile: no tenor has more than {most} in "
            f"range, and {freedom.strikes_needed} are needed. Add strikes, widen "
            "strike_range_bp, give an earlier model as shape, or hold smile at 0 to fit "
            "Hull-White."
        )
    return freedom


def _has_smile(freedom: Freedom) -> bool:
    if freedom.shape:
        return freedom.shape.has_smile
    return "smile" not in freedom.held or any(current_values("smile", freedom.held["smile"]))


def _level_sources(
    method: Method, readings: Sequence[Reading], freedom: Freedom
) -> tuple[str, ...]:
    if "volatility" in freedom.held:
        return ("given",)
    kinds = {*_kinds(readings)}
    if method is Method.REPLICATION:
        kinds.add("swaptions")
    elif method is Method.NEAR_SMILES and kinds & {"caps", "options"}:
        # Beside those, a few swaptions are met through the mean reversion, if that is free.
        kinds -= {"swaptions"} if "mean_reversion" in freedom.free else set()
    return tuple(sorted(kinds, key=QUOTED.index))


def _smile_sources(
    selection: Selection, by_strike: Sequence[Reading], freedom: Freedom, lender: Lender
) -> tuple[str, ...]:
    if not _has_smile(freedom):
        return ()
    if freedom.shape:
        return ("shape",)
    given = ("given",) * bool({"smile", "skew"} & freedom.held.keys())
    if freedom.strikes_needed == 1:
        return given
    if selection.cube and isinstance(lender, Selection):
        return given + ("swaptions",) * selection.cube.has_smiles + kinds_with_smiles(lender.sound)
    return given + kinds_with_smiles(by_strike, freedom.strikes_needed)


def _reversion_sources(asked: Freedom, reverting: tuple[str, ...]) -> tuple[str, ...]:
    if "mean_reversion" in asked.held:
        return ("shape" if asked.reverts_as_shape else "given",)
    return reverting or ("default",)


def kinds_with_smiles(readings: Sequence[Reading], needed: int = SMILE_STRIKES) -> tuple[str, ...]:
    """The kinds of quote that have so many strikes on some smile."""
    return _kinds(smile[0] for smile in sections(readings) if strikes(smile) >= needed)


def _kinds(readings: Iterable[Reading]) -> tuple[str, ...]:
    return tuple(sorted({item.basket.source for item in readings}, key=QUOTED.index))
