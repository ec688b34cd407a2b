"""What could change the meaning of each input's rows, in a column that is not used.

A `RowTerm` has the names of such a column, and what may stand under them: the values that the model
assumes. `tables.unused` applies the terms.
"""

from collections.abc import Mapping

from .tables.causes import OTHER_INDICES, OTHER_MARKETS
from .tables.cells import Cell, is_number
from .tables.header import NOTHING, RowTerm

_NUMBER = r"[-+]?[\d.,]+ ?%?"
_NO_FIGURE = r"\D*"  # such as European, under Exercise
_ZERO = r"[-+]?[0.,]+ ?[a-z%]*|none|no?|false"
SPOT = rf"{_ZERO}|spot.*|2 ?b?d(ays?)?|t ?\+ ?2"
# A swap of a year or less pays once, which vendors write in many ways.
_ANNUAL = r"a|p\.?a\.?|ann\w*|yearly|1[yt]?|12m|0|once|(at )?maturity|zero.*"

# The columns that say what kind of quote a row is.
_KIND = (
    "(quote|surface|asset|vol)?type|kind|style|product|instrument|contract|structure|series|curve|"
    "market|index|ratename|leg|ticker|id|symbol|security|ric|underlying|exercise|roll|convention|"
    "basis|payments|units?"
)
_START = "(forward|fwd)?start(s|ing|tenor|term|day)?|effective|eff|imm|begin|from"
_START += "|(settle|settlement|value|spot)(date|dt)|(forward|fwd)(tenor|term|period|years|months)"
_END, _MATURITY, _EXPIRY = "end|termination|to", "(final)?(maturity|mat)", "exp(iry|iration|ires)?"
_STRIKE = "(abs|absolute|rel|relative)?(strike|strk|exercise)(price|rate|level)?"
_OFFSET = f"{_STRIKE}|(atmf?|strike)?(offset|moneyness)|(atmf?|strike)spread"
_OFFSET += "|.*(from|to|vs)(atmf?|forward|fwd)"
_SPREAD = "(spread|sprd?|margin)"
_LEG = "(float|floating|flt|variable|leg|pay|rec|receive|coupon|index|sofr|quoted|[12])+"


def _any_quote(
    kinds: str = NOTHING, units: str = "(index )?points?|pts|lots?|contracts?"
) -> list[RowTerm]:
    """`kinds` has the words for other quotes. The numbers are read in `units` anyway."""
    units += r"|%|pct|percent|1|25|2,?500|41\.67|4,?167"  # with the sizes of the contracts
    currency = "(quote|notional|settle|settlement)?(currency|ccy|crncy|curr?)"
    index = "(ref|reference)?index|(ref|reference|float|floating)rate(option)?"
    return [
        RowTerm("currency", currency, r"us.*|\$"),
        RowTerm("index", index, rf"{_NUMBER}|.*(sofr|sr[13]).*"),
        RowTerm("index", "benchmark", unsound=OTHER_INDICES),  # it may be a bond to compare with
        RowTerm("unit", "(quote|price|vol|notional|size)?(units?|scale|multiplier)", units),
        RowTerm("kind", _KIND, unsound=f"{OTHER_MARKETS}|{kinds}"),
    ]


def _coupons(frequency: str) -> list[RowTerm]:
    """A swap's or a cap's coupons. `frequency` has the ways to write theirs."""
    often = f"(reset|fixing|caplet)?freq(uency)?|({_LEG}|fixed|payment|caplet)(tenor|period)"
    return [
        RowTerm("frequency", often, f"{frequency}|daily|1d"),
        RowTerm("day count", "dayc(ou)?nt(er|basis)?|dc[cf]?", r"a\w*\W*360"),
        RowTerm("convention", _KIND, unsound=r"\bsemi|30[eu]?/360|\bact\w*/act|\b365"),
        RowTerm("spread", f"{_LEG}(rate)?{_SPREAD}|{_SPREAD}(over|to|on|vs)?{_LEG}", _ZERO),
        RowTerm("amortisation", r"amort\w*", f"{_ZERO}|bullet"),
    ]


def _repeats_tenor(cell: Cell, record: Mapping[str, Cell]) -> bool:
    return "tenor" in record and record["tenor"].text.lower() == cell.text.lower()


def _is_width(cell: Cell, record: Mapping[str, Cell]) -> bool:
    """Whether it is at most the gap in bp between a bid and an ask, with 2 bp for rounding."""
    if not ({"bid", "ask"} <= record.keys() and is_number(cell.text)):
        return False
    sides = [record[side].measure()[0] for side in ("bid", "ask") if is_number(record[side].text)]
    return len(sides) < 2 or abs(cell.measure()[0]) <= 100 * abs(sides[0] - sides[1]) + 2


_FORWARD = r"\bimm\b|^(fomc|forward|fwd)\b|mid.?curve|^[hmuz]\d\d?$"
_NOT_A_START = rf"-?\d*[.,]\d+ ?%?|{_NO_FIGURE}"  # a forward rate, or a way to settle
_FROM_SPOT = [
    RowTerm("start", _START, SPOT, dated=True),
    RowTerm(
        "start", "forward|fwd|settle(ment)?", f"{SPOT}|{_NOT_A_START}", "imm|yes|true", dated=True
    ),
]
# A plain spread is the floating leg's, unless two sides or a bond's yield account for it.
_COMPARED = r"receive|treasur\w+|ust\w*|tsy|govt?|bond|benchmark"
_SWAP_SPREAD = RowTerm("spread", f"^{_SPREAD}", _ZERO, follows=_is_width, unless_beside=_COMPARED)
_VOL_SPREAD = RowTerm("spread", f"^{_SPREAD}", _ZERO, unless_beside="bid|ask|offer")
_FOR_ITS_TENOR = [
    RowTerm("end", f"{_END}|{_MATURITY}", _NUMBER, dated=True, follows=_repeats_tenor),
    RowTerm("end", _EXPIRY, NOTHING, dated=True),
    RowTerm("start", _KIND, unsound=r"\b\d+[my] ?x? ?\d+y\b"),  # as in 1Yx5Y
]
# A "first day" or a "last day" has a heading that may also stand over the date of the price.
_LAST_DAY = r"(last(tra?d\w*)?|ltd|final|(final)?settle(ment)?|(last|final)?(delivery|dlv))(day)?"
_ITS_END = [
    RowTerm("end", _END, dated=True),
    RowTerm("maturity", f"({_MATURITY}|{_EXPIRY})(day|time|month)?", dated=True),
    RowTerm("last day", _LAST_DAY, dated=True),
]
_ITS_START = RowTerm("start", "start|begin|imm|from", dated=True)
_ITS_PERIOD = [_ITS_START, RowTerm("first day", "effective|eff", dated=True), *_ITS_END]
_WEIGHT = RowTerm("weight", "(fit|calibration)?(weights?|wgt)(used)?", NOTHING, fields="weight")
_SHIFT = RowTerm(
    "shift", "(black|lognormal|sabr)?(shift|displacement)(size)?", _ZERO, fields="shift"
)
_WEEKLY = RowTerm("expiry", _KIND, unsound="^weekly", fields="expiry")
_OWN_EXPIRY = RowTerm("expiry", f"{_EXPIRY}(month)?", r"\d+", fields="expiry", only_with="strike")
_RATE_UNITS = "bps?|decimal"
_NOT_PAR = f"{_FORWARD}|^(zero( rates?)?|discount.*|quarterly|monthly)$"

FUTURES = _any_quote() + _ITS_PERIOD
OIS = _any_quote(_NOT_PAR) + _coupons(_ANNUAL) + _FROM_SPOT + _FOR_ITS_TENOR + [_SWAP_SPREAD]
FIXINGS = [*_any_quote(), RowTerm("tenor", "^(tenor|term)", "o.*|1 ?d.*")]
CAPS = _any_quote(f"{_FORWARD}|^(cap|floor|option)let", _RATE_UNITS)
CAPS += _coupons(r"q\w*|3 ?m\w*|4") + _FROM_SPOT + _FOR_ITS_TENOR
CAPS += [_VOL_SPREAD, _SHIFT, _WEIGHT, RowTerm("strike", _OFFSET, _NO_FIGURE, fields="strike")]
SWAPTIONS = _any_quote(f"{_FORWARD}|^(bermudan|american)", _RATE_UNITS)
SWAPTIONS += _coupons(_ANNUAL) + _FROM_SPOT + [_VOL_SPREAD]
SWAPTIONS += [RowTerm("end", f"{_END}|{_MATURITY}|{_EXPIRY}|exercise", dated=True)]
SWAPTIONS += [_SHIFT, _WEIGHT, RowTerm("offset", _OFFSET, _NO_FIGURE, fields="offset strike")]
OPTIONS = [*_any_quote(), *_ITS_END, _OWN_EXPIRY, _WEEKLY, _WEIGHT]
CONVEXITIES = [*_any_quote(units=_RATE_UNITS), *_ITS_PERIOD, _WEIGHT]
CONVEXITIES += [RowTerm("last", "pack|bundle|to|through", _NUMBER, fields="last")]
CONVEXITIES += [RowTerm("last", _KIND, unsound=r"\b(pack|bundle)", fields="last")]

_SWAP_POSITIONS = [
    *_coupons(_ANNUAL),
    RowTerm("spread", "^(spread|marginbps?)", _ZERO),  # in a book, a plain margin is collateral
    RowTerm("start", f"{_START}|forward|fwd", SPOT, fields="start"),
    RowTerm("start", _KIND, unsound=r"\bimm\b", fields="start"),
    RowTerm("trade_date", "(trade|trd|deal)d?(date|dt|on)", NOTHING, fields="traded start"),
    RowTerm("maturity", f"{_END}|{_MATURITY}", _NUMBER, fields="maturity"),
    RowTerm("notional", "(notional|nominal)(amount|amt|usd|mm?|k)*", NOTHING, fields="notional"),
]
_TRADED = "(entry|cost|trade|trd|fill)(price|px|level)|^(price|premium|prem)(ticks|usd)?"
_SIDE = "sign|side|direction|buysell|longshort|is(long|short|buy|sell)"
_MAYBE_SIDE = ".*(side|dir|direction|way|position|pos|action|txn|sold|short|[bl]s|type)|^$"
POSITIONS = [
    *_any_quote("^(swaption|cap|floor)$"),
    # A missed sale turns the sign of the risk, so these words stop the read under any heading.
    RowTerm("side", ".*", unsound="^(sell|sold|sld)$", fields="side"),
    RowTerm("side", _MAYBE_SIDE, unsound="^(short|s)$", fields="side"),
    RowTerm("side", _SIDE, NOTHING, fields="side"),
    RowTerm("type", _KIND, unsound="^(call|put)$", fields="type"),
    RowTerm("strike", _STRIKE, _NO_FIGURE, fields="strike"),
    RowTerm("price", _TRADED, _NO_FIGURE, fields="price"),
    _OWN_EXPIRY,
    _WEEKLY,
    *(term._replace(only_with="rate") for term in _SWAP_POSITIONS),
]
