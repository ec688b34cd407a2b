"""What the user asks `calibrate` for."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from ... import settings
from ...market.limits import Limits
from ...market.quotes import Quote
from .fixed_parameters import FixedParameters
from .helpers import Conventions


class Aim(Enum):
    """The argument `fit_to`, or `at_the_money`."""

    CONVEXITY = "convexity"
    OPTIONS = "options"
    AT_THE_MONEY = "money"


class Request(NamedTuple):
    """The arguments of `calibrate`, checked. The quotes carry their full weights."""

    quotes: Sequence[Quote]
    fixed: FixedParameters = FixedParameters({})
    aim: Aim = Aim.CONVEXITY
    limits: Limits = Limits()
    conventions: Conventions = Conventions()
    decorrelation: float = settings.DEFAULT_DECORRELATION
    keep_outliers: bool = False
