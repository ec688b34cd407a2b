"""What the option engines share."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np

from ..errors import SofrSmileError
from ..instruments.option import Option, OptionPricer
from ..model import tails
from ..model.model import SmileHullWhite
from ..numerics.dynamics import Array, Dynamics
from .futures import parameters_of


class OptionEngine(OptionPricer):
    """Prices options on the model's curve, as it and the parameters stand at each call."""

    _instrument: ClassVar[type[Option]]

    def __init__(self, model: SmileHullWhite) -> None:
        self._parameters = parameters_of(model, self)
        self.model = model

    def prices(self, options: Iterable[Option]) -> Array:
        """The NPV of each option, with the work shared between strikes and dates."""
        options = list(options)
        for option in options:
            if not isinstance(option, self._instrument):
                raise SofrSmileError(
                    f"{type(self).__name__} cannot price {option}. "
                    f"Give it {self._instrument.__name__} objects only."
                )
        valuations = self._value(options) if options else []
        return np.array([o.notional * v.value for o, v in zip(options, valuations, strict=True)])

    def _guarded(self, option: Option, horizon: float) -> Dynamics:
        """The parameters, once the tails are known not to matter up to `horizon`."""
        dynamics = self._parameters.dynamics()
        tails.check_up_to(str(option), dynamics, horizon)
        return dynamics
