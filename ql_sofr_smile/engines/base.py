"""What the option engines share."""

from collections.abc import Iterable

import numpy as np

from ..instruments.option import Option, OptionPricer, valuations
from ..model import tails
from ..model.model import SmileHullWhite, parameters_of
from ..numerics.dynamics import Array, Dynamics


class OptionEngine(OptionPricer):
    """Prices options on the model's curve, as it and the parameters stand at each call."""

    def __init__(self, model: SmileHullWhite) -> None:
        self.model = model

    @property
    def model(self) -> SmileHullWhite:
        """The model. Set another, and the engine takes its curve and its parameters."""
        return self._model

    @model.setter
    def model(self, model: SmileHullWhite) -> None:
        parameters_of(model, type(self).__name__)
        self._model = model

    def prices(self, options: Iterable[Option]) -> Array:
        """The NPV of each option, with the work shared between strikes and dates."""
        options = list(options) if isinstance(options, Iterable) else [options]
        pairs = zip(options, valuations(self, options), strict=True)
        return np.array([option.notional * valuation.value for option, valuation in pairs])

    def _guarded(self, option: Option, horizon: float) -> Dynamics:
        """The parameters, once the tails are known not to matter up to `horizon`."""
        dynamics = parameters_of(self.model).dynamics()
        tails.check_up_to(str(option), dynamics, horizon)
        return dynamics
