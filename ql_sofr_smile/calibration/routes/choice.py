"""Which route a fit takes. It is decided here, once.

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

from ..quotes.request import Aim
from ..quotes.screening import Selection
from .at_the_money import AtTheMoneyRoute, MatrixRoute
from .every_quote import EveryQuoteRoute
from .options import NearSmilesRoute
from .proxy_smile import proxy_source_for
from .replication import ReplicationRoute
from .route import Route


def choose_route(selection: Selection) -> Route:
    """The route for these quotes and for what the user has asked."""
    aim, cube = selection.request.aim, selection.cube
    if aim is Aim.AT_THE_MONEY:
        return AtTheMoneyRoute(selection)
    source = proxy_source_for(selection)
    if aim is Aim.OPTIONS:
        return EveryQuoteRoute(selection, proxy_source=source)
    if cube is None:
        return NearSmilesRoute(selection)
    if source or cube.has_smiles:
        return ReplicationRoute(selection, proxy_source=source)
    return MatrixRoute(selection)
