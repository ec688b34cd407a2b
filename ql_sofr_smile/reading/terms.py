"""What could change the meaning of each input's rows, in a column that is not used.

A `RowTerm` knows such a column by its heading or by telling words in its cells. It lists the values
that are sound there, because they are what the model assumes. `tables.unused` applies the terms.
"""

from .tables.causes import PER_DAY
from .tables.header import RowTerm

_NUMBER = r"[-+]?[\d.,]+ ?%?"
_ZERO = r"[-+]?[0.,]+ ?[a-z%]*|none|no?|false"
SPOT = rf"{_ZERO}|spot.*|2 ?b?d(ays?)?|t ?\+ ?2"


def _field(names: str, heading: str, sound: str = "", telling: str = "(?!)") -> RowTerm:
    """Another heading for a field that a row lacks, so that it would take the field's default."""
    rule = f"If it holds the {names.split()[0]}, keep that in one column with that heading."
    return RowTerm(names, heading, rule, sound, telling, fields=names)


def _telling(words: str, rule: str) -> RowTerm:
    """A term that has no usual heading."""
    return RowTerm("", "(?!)", rule, telling=words)


def _dated(name: str, heading: str) -> RowTerm:
    """A term that matters only where its cell is a date, which the row's reader then checks."""
    return RowTerm(name, heading, "", ".*", dated=True)


def _any_quote(units: str = "points?|pts|lots?|contracts?") -> tuple[RowTerm, ...]:
    """The currency, index and unit. `units` are those in which the numbers are read anyway."""
    index = r"(index|benchmark)(?! tenor)|^(reference|float\w*) rate$"
    units += r"|%|pct|percent|1|25|2,?500|41\.67|4,?167"  # with the sizes of the contracts
    in_heading = "A unit belongs in the heading of its own column, as in price_bp."
    return (
        RowTerm("currency", r"currenc|ccy|crncy|\bcurr?\b", "It must be USD.", r"us.*|\$"),
        RowTerm("index", index, "It must be overnight SOFR.", rf"{_NUMBER}|.*(sofr|sr[13]).*"),
        _telling(r"^(bps? ?(/|per|a) ?day|daily (bp|vol)s?)$", PER_DAY),
        RowTerm("unit", r"\b(units?|scale|multiplier)\b", in_heading, units, "^(ticks|millions)$"),
    )


def _coupons(frequency: str, sound: str) -> tuple[RowTerm, ...]:
    """A swap's or a cap's coupons. `sound` has the ways to write their `frequency`."""
    often = r"freq|(index|float\w*|fixed|pay\w*|coupon|caplet) (leg )?(tenor|period)"
    basis, other_bases = r"day ?c(ou)?nt|\b(dc[cf]?|basis)\b", r"30[eu]?/360|\bact\w*/(365|act)"
    return (
        RowTerm("frequency", often, f"It must be {frequency}.", f"{sound}|daily|1d", r"\bsemi"),
        RowTerm("day count", basis, "It must be Act/360.", rf"a\w*\W*360|{_ZERO}", other_bases),
        RowTerm("spread", r"^(?!.*\b(bid|ask)\b).*(spread|margin)", "It must be 0.", _ZERO),
        RowTerm("amortisation", "amorti", "The notional must be constant.", f"{_ZERO}|bullet"),
    )


# A swap of a year or less pays once, which vendors write in many ways.
_ANNUAL = _coupons("annual", r"a|p\.?a\.?|ann\w*|yearly|1[yt]?|12m|0|once|(at )?maturity|zero.*")
_QUARTERLY = _coupons("quarterly", r"q\w*|3 ?m\w*|4")
_START = r"(?<!spot )start|effective|\b(eff|imm|begin)\b|(settle\w*|value|spot) (date|dt)"
_START += r"|(forward|fwd) (tenor|term|period|years|months|date)|^from\b"
_NO_FORWARDS = "Only spot starts are covered, and for a swaption a start at spot from its expiry."
_NOT_A_START = r"-?\d*[.,]\d+ ?%?|cash.*|physical.*|cleared"  # a forward rate, or a way to settle
_FROM_SPOT = (
    RowTerm("start", _START, _NO_FORWARDS, SPOT, dated=True, title="forward.start|imm.(date|swap)"),
    _telling(r"\bimm\b|^(fomc|forward|fwd)\b|mid.?curve|^[hmuz]\d\d?$", _NO_FORWARDS),
    RowTerm(
        "start", r"^(forward|fwd|settle\w*)$", _NO_FORWARDS, f"{SPOT}|{_NOT_A_START}", dated=True
    ),
)
_ITS_TENOR = "The row must run from spot for its tenor."
_END = _dated("end", r"matur|termin|expir|\b(mat|end|exp)(date|dt)?\b(?! of)|^to( date)?$")
_FOR_ITS_TENOR = (
    RowTerm("end", r"matur|\bend\b|termin", _ITS_TENOR, _NUMBER, dated=True, repeats="tenor"),
    RowTerm("end", "expir", _ITS_TENOR, telling=r"\b\d+[my] ?x? ?\d+y\b", dated=True),
    _END,
)
# A "first day" or a "last day" has a heading that may also stand over the date of the price.
_LAST_DAY = r"\b(last( ?tra?d\w*)?|ltd|final|settle\w*|deliv\w*|dlv)( (date|dt|day)\b|$)"
_ITS_END = _END, _dated("last day", _LAST_DAY)
_ITS_START = _dated("start", r"\b(start|begin)|^(imm|from)( date)?$")
_ITS_PERIOD = _ITS_START, _dated("first day", r"\beff(ective|\b)"), *_ITS_END
_WEIGHT = _field("weight", r"weight|\bwgt\b")
_STRIKE = r"^(?!atm).*(strike|offset|moneyness|spread|exercise)"
_SMILE = (_field("shift", "shift|displace"), _WEIGHT, *_any_quote("bps?|decimal"), *_FROM_SPOT)
_SIDES = "buy|sell|bought|sold|long|short|pay|payer|receive|receiver"
_PAR = _telling("^zero( rates?)?$|^discount", "Give par swap rates.")._replace(
    title=r"^(?!.*\bpar\b).*\b(zero\W?(curve|rate|coupon|yield)|forward rates)"
)
_FLAT = _telling("^(cap|floor|option)let", "Give flat volatilities of whole caps.")
_OFTEN = _telling("^(quarterly|monthly)$", "The swaps must pay annually.")
_EUROPEAN = _telling("^(bermudan|american)", "Give European swaptions.")
_PACK = _field("last", r"\b(pack|bundle|to|through)\b", _NUMBER, r"\b(pack|bundle)")

FUTURES = (*_any_quote(), *_ITS_PERIOD)
OIS = (*_any_quote(), *_ANNUAL, *_FROM_SPOT, *_FOR_ITS_TENOR, _PAR, _OFTEN)
FIXINGS = (*_any_quote(), RowTerm("tenor", "^(tenor|term)$", "It must be overnight.", "o.*|1 ?d.*"))
CAPS = (_field("strike", _STRIKE), *_SMILE, *_QUARTERLY, *_FOR_ITS_TENOR, _FLAT)
SWAPTIONS = (_field("offset strike", _STRIKE), *_SMILE, *_ANNUAL, _EUROPEAN, _END)
OPTIONS = (_field("expiry", r"\bexp|matur", telling="^weekly"), _WEIGHT, *_any_quote(), *_ITS_END)
CONVEXITIES = (_PACK, _WEIGHT, *_any_quote("bps?|decimal"), *_ITS_PERIOD)
_SWAP_POSITIONS = (
    _field("start", f"{_START}|^(forward|fwd)$", SPOT, r"\bimm\b"),
    _field("trade_date", r"\b(trade|trd|deal)d? (date|dt|on)\b")._replace(fields="traded start"),
    _field("maturity", r"matur|^(mat|end|to)\b|termin", _NUMBER),
    *_ANNUAL,
)
POSITIONS = (
    _field("side", rf"\b({_SIDES}|sign)\b(?! freq)"),
    _field("type", r"\b(call|put)\b"),
    _telling(f"^({_SIDES}|s|call|put)$", "Head the column side or type if that is what it holds."),
    _telling("^(swaption|cap|floor)$", "Pass such an instrument to risk in Python."),
    _field("strike", "strike|exercise"),
    _field("expiry", r"\bexp(ir|\b)", telling="^weekly"),
    _field(
        "price", r"(entry|cost|trade|trd|fill)\b.*\b(price|px|level)\b|^price(?! ch)|prem", r"\D*"
    ),
    _field("notional", "notional|nominal"),
    *_any_quote(),
    *(term._replace(only_with="rate") for term in _SWAP_POSITIONS),
)
