"""The columns of each input, under the names that people and vendors give them.

Names are compared in lower case, without spaces, punctuation or units.
"""

import re
from collections.abc import Callable, Sequence

from . import terms
from .tables.cells import Cell, is_date, is_number
from .tables.header import Group, Layout, Wide, name_of, words
from .tables.unused import LAST_TRADE

Groups = Callable[[Sequence[Cell]], list[Group]]

OPTION_TICKER = re.compile(
    r"(\w{2,3}[A-Z]\d\d?)([CP]) (\d+(?:[.,]\d+)?)(?: comb)?(?: comdty)?", re.I
)
SWAP_TICKER = re.compile(
    r"USOSFR(?:(?P<weeks>[1-3])Z|(?P<years>\d*)(?P<months>[A-K])?)"
    r"(?: \w{3,4})?(?: curncy)?",
    re.I,
)
CAP_TICKER = re.compile(
    r"USCNSQ(?=\w)(?P<years>\d*)(?P<months>[A-K])?(?: \w{3,4})?(?: curncy)?", re.I
)
OPTION_CODE = re.compile(
    r"(?<![a-z\d])(?:SR3|SFR|S[02-5]|[02-5]Q)[FGHJKMNQUVXZ]\d\d?(?![a-z\d])", re.I
)
# Mar24, or Bloomberg's MAR 24+3 with its length in months and perhaps a row number in front.
MONTH_NAME = re.compile(
    r"(?:\d+\) ?|\d+\.? ?(?=.*\d ?[-+] ?[13]$))?"
    r"(?P<month>jan|feb|mar|apr|may|jun|jul|jly|aug|sep|oct|nov|dec)"
    r"[a-z]*[-' ]*(?P<year>\d\d|20\d\d)(?: ?[-+] ?(?P<length>[13]))?",
    re.I,
)
GENERIC = re.compile(r"[MQ][12]\b", re.I)
GENERIC_CAUSE = (
    "Some vendors number the nearest contracts M1, M2 and so on. Such a generic ticker rolls, and "
    "would be read as a month code and a year."
)
# The SOFR options in CME's file that the model does not cover, by their symbols.
UNCOVERED = {
    **{f"S{years}{week}": "weekly options" for years in "023" for week in "12345"},
    **dict.fromkeys(("TS2", "TS3", "TS4"), "mid-curves of under a year"),
    "SR1": "options on SR1",
}
SETTLEMENT = "settle settlement settleprice settlementprice pxsettle"
_SYMBOL = re.compile(
    r"(CME\w*:|/)?(SR[13A]|SER|SFR|SQ|SL(?![a-z]{2})|S[0-5]|[0-5]Q) ?\w{0,6}!?"
    r"([.:]X?CME| comb)?( comdty)?( \((\w{3} '\d\d|cash)\))?",
    re.I,
)
_TENOR = re.compile(r"(\d+([.,]\d+)?[ -]?[dwmy][a-z]{0,5} ?)+", re.I)
_FROM_THE_MONEY = re.compile(r"ATMF?(?: vol| ?([-+]) ?(\d+(?:[.,]\d+)?) ?(?:bps?)?)?", re.I)


def is_symbol(text: str) -> bool:
    """Whether this starts like a SOFR future's or option's symbol."""
    return bool(_SYMBOL.fullmatch(text) or OPTION_TICKER.fullmatch(text))


def _is_future(text: str) -> bool:
    return is_symbol(text) or bool(MONTH_NAME.fullmatch(text)) or is_date(text)


def _is_ticker(text: str) -> bool:
    """Not a heading such as Serial or SR3 vol."""
    return is_symbol(text) and bool(re.search(r"(?i)[FGHJKMNQUVXZ]\d|comdty", text))


def is_tenor(text: str) -> bool:
    """Whether this has the form of a tenor, or of Bloomberg's ticker for one."""
    return bool(_TENOR.fullmatch(text) or SWAP_TICKER.fullmatch(text) or CAP_TICKER.fullmatch(text))


def from_the_money(text: str) -> float | None:
    """The offset, as a rate, in "ATM" or "ATM+50"; None for anything else."""
    match = _FROM_THE_MONEY.fullmatch(text)
    return match and float(f"{match[1] or ''}{match[2] or 0}".replace(",", ".")) / 1e4


def _is_strike(text: str) -> bool:
    return is_number(text) or from_the_money(text) is not None


def _across(is_heading: Callable[[str], object], label: str, value: str, least: int) -> Groups:
    """A quote in each column, whose heading is its `label`."""

    def groups(cells: Sequence[Cell]) -> list[Group]:
        found: list[Group] = [{label: c, value: c.column} for c in cells if is_heading(c.text)]
        return found if len(found) >= least else []

    return groups


def _grid(is_heading: Callable[[str], bool]) -> Wide:
    return Wide(_across(is_heading, "across", "vol", least=2), headings={"vol": ""})


def _by_day(is_ticker: Callable[[str], object], label: str, value: str, heading: str = "") -> Wide:
    """Bloomberg's history: a row a day, with tickers across."""
    across = _across(is_ticker, label, value, least=1)

    def groups(cells: Sequence[Cell]) -> list[Group]:
        dated = any(name_of(cell.text) in ("date", "dates") for cell in cells)
        is_data = not cells or any(is_number(cell.text) for cell in cells)
        return [] if is_data or (is_ticker(cells[0].text) and not dated) else across(cells)

    return Wide(groups, "date", is_date, {value: heading})


def _calls_and_puts(cells: Sequence[Cell]) -> list[Group]:
    """Columns such as call_bid and Put Last, on either side of a strike."""
    groups: list[Group] = []
    for side in ("call", "put"):
        own = {
            re.sub(f"^{side}s?|{side}s?$", "", name_of(c.text)): c
            for c in cells
            if side in name_of(c.text)
        }
        group: dict[str, int | Cell] = {}
        for name in ("price", "bid", "ask"):
            aliases = [*OPTIONS.columns[name].split(), *[""] * (name == "price")]
            if cell := next((own[alias] for alias in aliases if alias in own), None):
                group |= {name: cell.column, "type": cell._replace(text=side)}
        groups += [group] if group else []
    in_bp = {
        "bp" in words(cells[at].text) for g in groups for at in g.values() if isinstance(at, int)
    }
    if len(groups) == 2 and len(in_bp) > 1:
        raise cells[0].error("some prices are in bp, and some in points. Use one unit.")
    return groups if len(groups) == 2 else []


_CONTRACT = (
    "symbol ticker sym contract code contractcode security instrument future underlying product"
)
_PRICE = f"{SETTLEMENT} price mid midprice pxmid close {LAST_TRADE} px"
_YIELD = "yield yld midyield paryield swapyield"
_SIDES = {
    "bid": "bid pxbid bidpx bidprice bidrate bidyield",
    "ask": "ask offer pxask askpx askprice askrate askyield",
}
_DATE = "bizdt tradedate businessdate asof asofdate valuationdate date"
_LISTING = {"month": "mmy contractmonth month", "year": "year", "class": "sectyp", "date": _DATE}
_TENOR_NAMES = "tenor term maturity mat period swaptenor captenor years months"
_VOL = (
    "normalvol normalvolatility normal bacheliervol nvol bpvol blackvol blackvolatility black "
    "lognormalvol lognormalvolatility shiftedblackvol vol volatility flatvol impliedvol "
    "impliedvolatility"
)
_MODEL = "model volmodel voltype volatilitytype quotetype"
_SMILE = {
    "vol": _VOL,
    "model": _MODEL,
    "shift": "shift displacement",
    "weight": "weight",
    "date": _DATE,
}
_STRIKE = "strike strikerate strikeprice strkpx capstrike exerciseprice k"
_OPTION_TYPE = "putcall callput optiontype cp pc right type"
_EXPIRY = "expiry expirydate expiration expirationdate optionexpiry expdate"
_ANNUAL = "dollar overnight SOFR, with annual Act/360 coupons and no spread."
_FORWARD = "forward.start|imm.(date|swap)"

FUTURES = Layout(
    "futures",
    {
        "contract": f"{_CONTRACT} ric contractmonth month start startdate periodstart",
        "price": _PRICE,
        **_SIDES,
        **_LISTING,
        "product": "product tenor term type",
        "end": "end enddate periodend",
        "strike": "strkpx strike",
    },
    _is_future,
    needs=[{"contract", "price"}, {"contract", "bid", "ask"}],
    example="contract,price (or product,month,price)",
    bare=("contract", "price"),
    wide=[_by_day(_is_ticker, "contract", "price")],
    values=("price", "bid", "ask"),
    incidental=("product", "end"),
    only=[("contract", "mmy", {"SR1", "SR3"}), ("class", "mmy", {"FUT"})],
    terms=terms.FUTURES,
    foreign=re.compile(r"S[LQ]Y00.*"),  # Barchart's row for the cash rate
)
OIS = Layout(
    "ois",
    {
        "tenor": f"{_TENOR_NAMES} ticker security",
        "unit": "unit",
        "rate": "rate parrate swaprate oisrate sofrswaprate marketrate fixedrate mid midrate pxmid "
        f"quote par ois sofrois close {LAST_TRADE} value {_YIELD}",
        **_SIDES,
        "date": _DATE,
    },
    is_tenor,
    needs=[{"tenor", "rate"}, {"tenor", "bid", "ask"}],
    example="tenor,rate_pct",
    bare=("tenor", "rate"),
    wide=[_by_day(SWAP_TICKER.fullmatch, "tenor", "rate")],
    values=("rate", "bid", "ask"),
    terms=terms.OIS,
    covers=f"Give par swap rates on {_ANNUAL} Only spot starts are covered.",
    wrong_title=rf"{_FORWARD}|^(?!.*\bpar\b).*\b(zero\W?(curve|rate|coupon|yield)|forward rates)",
    foreign=re.compile(
        r"(?i)cash|mm|money market|depo(sit)?s?|fixing|fut(ures?)?|fra|basis( swap)?"
        r"|(forward.?)?start [1-9]\d* ?[wmy]\w*"
    ),
)
FIXINGS = Layout(
    "fixings",
    {
        "date": "effectivedate fixingdate observationdate date dates day valuedate",
        "rate": f"sofr sofrrate rate fixing fixingrate percentrate value close {LAST_TRADE} yield",
        "series": "ratetype benchmarkname type",
    },
    is_date,
    needs=[{"date", "rate"}],
    example="date,rate_pct",
    bare=("date", "rate"),
    values=("rate",),
    only=[("series", name, {"SOFR"}) for name in ("ratetype", "benchmarkname", "type")],
    terms=terms.FIXINGS,
)
CAPS = Layout(
    "caps",
    {"tenor": f"{_TENOR_NAMES} expiry", "strike": _STRIKE, **_SMILE},
    is_tenor,
    needs=[{"tenor", "vol"}],
    example="tenor,strike_pct,normal_vol_bp",
    wide=[_by_day(CAP_TICKER.fullmatch, "tenor", "vol", "normal_vol"), _grid(_is_strike)],
    values=("vol",),
    terms=terms.CAPS,
    covers="Give flat volatilities of whole caps on dollar SOFR, quarterly, Act/360 and from spot.",
    wrong_title=_FORWARD,
)
SWAPTIONS = Layout(
    "swaptions",
    {
        "expiry": f"{_EXPIRY} optiontenor option",
        "tenor": f"{_TENOR_NAMES} swap swapterm swaplength swapmaturity underlying tail",
        "offset": "strikeoffset offset strikespread spread relativestrike moneyness",
        "strike": _STRIKE,
        **_SMILE,
    },
    is_tenor,
    needs=[{"expiry", "tenor", "vol"}, {"expiry", "across"}],
    example="expiry,tenor,strike_offset_bp,normal_vol_bp",
    wide=[_grid(lambda text: _is_strike(text) or is_tenor(text))],
    values=("vol",),
    terms=terms.SWAPTIONS,
    covers=f"Give European swaptions on {_ANNUAL} Each swap must start at spot from its expiry.",
    wrong_title=_FORWARD,
)
OPTIONS = Layout(
    "options",
    {
        "contract": f"option {_CONTRACT}",
        "type": _OPTION_TYPE,
        "strike": _STRIKE,
        "price": f"{_PRICE} premium",
        **_SIDES,
        **_LISTING,
        "expiry": _EXPIRY,
        "future": "underlying underlyingsymbol underlyingcontract future",
        "weight": "weight",
    },
    is_symbol,
    needs=[{key, *value} for key in ("contract", "strike") for value in (["price"], _SIDES)],
    example="contract,type,strike,bid,ask",
    bare=("contract", "price"),
    wide=[Wide(_calls_and_puts, "strike", is_number)],
    values=("price", "bid", "ask"),
    only=[
        ("contract", "mmy", {"SR3", "S0", "S2", "S3", "S4", "S5", *UNCOVERED}),
        ("class", "mmy", {"OOF"}),
    ],
    terms=terms.OPTIONS,
)
CONVEXITIES = Layout(
    "convexities",
    {
        "contract": f"first {_CONTRACT}",
        "last": "last lastcontract",
        "convexity": "convexity convexityadjustment convexityadj cvxadj",
        "weight": "weight",
        "date": _DATE,
    },
    _is_future,
    needs=[{"contract", "convexity"}],
    example="contract,convexity_bp",
    bare=("contract", "convexity"),
    values=("convexity",),
    terms=terms.CONVEXITIES,
    # The other columns that the commands convexity and strip write.
    harmless="assumedrate futuresrate forwardrate used reason error engineerror extrapolated "
    "marketconvexity hullwhiteconvexity replicatedconvexity maincause meanreversion capconvention "
    "strikerange quotekind noise extrapolation smile correlation wings strengthlimit roll "
    "assumedsmile swaptionbasis fromswaptions fromcaps fromoptions advice",
)
MEETINGS = Layout(
    "meetings",
    {"date": "decision decisiondate enddate meetingdate meeting meetings fomc date dates"},
    lambda text: bool(re.match(r"[^#]*\d\d", text)),  # a mistyped date must not pass for a remark
    needs=[{"date"}],
    example="date",
    bare=("date",),
)
POSITIONS = Layout(
    "positions",
    {
        "instrument": f"instrument {_CONTRACT} maturity maturitydate enddate tenor term",
        "quantity": "quantity qty netqty netquantity lots contracts position amount size",
        "notional": "notional nominal",
        "type": _OPTION_TYPE,
        "side": "side direction buysell bs longshort ls payreceive payrec action way",
        "strike": _STRIKE,
        "rate": "rate fixedrate coupon",
        "start": "start startdate effective effectivedate",
        "traded": "tradedate",
        "maturity": "maturity maturitydate enddate tenor term",
        "expiry": _EXPIRY,
        "price": "tradeprice tradedprice entryprice avgprice averageprice premium price",
        "date": "bizdt businessdate asof asofdate valuationdate date",
        "name": "name id tradeid label description",
    },
    lambda text: is_symbol(text) or is_tenor(text) or is_date(text),
    needs=[{"instrument", "quantity"}, {"instrument", "notional"}],
    example="instrument,quantity,type,strike,rate_pct",
    bare=("instrument", "quantity"),
    incidental=("name",),
    terms=terms.POSITIONS,
    covers=f"A file may hold futures, listed options and swaps on {_ANNUAL} Pass any other "
    "instrument to risk in Python.",
    is_download=False,
)
