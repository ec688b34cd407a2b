"""The columns of each input, under the names that people and vendors give them.

Names are compared in lower case, without spaces, punctuation or units.
"""

import re

from .cells import is_date, is_number
from .header import Layout

OPTION_TICKER = re.compile(
    r"(\w{2,3}[A-Z]\d\d?)([CP]) (\d+(?:[.,]\d+)?)(?: comb)?(?: comdty)?", re.I
)
SWAP_TICKER = re.compile(r"USOSFR(?:([1-3])Z|(\d*)([A-K])?)(?: [A-Z]{3,4})?(?: curncy)?", re.I)
WEEKLIES = {f"S{years}{week}" for years in "023" for week in "12345"}
LAST_TRADE = "pxlast last lastprice"
_SYMBOL = re.compile(r"(SR[13]|SER|SFR|S[0-5]|[0-5]Q) ?\w{0,6}!?( comb)?( comdty)?", re.I)
_TENOR = re.compile(r"(\d+([.,]\d+)?[ -]?[dwmy][a-z]{0,5} ?)+", re.I)
_FROM_THE_MONEY = re.compile(r"ATMF?(?: vol| ?([-+]) ?(\d+(?:[.,]\d+)?) ?(?:bps?)?)?", re.I)


def is_symbol(text: str) -> bool:
    """Whether this starts like a SOFR future's or option's symbol."""
    return bool(_SYMBOL.fullmatch(text) or OPTION_TICKER.fullmatch(text))


def is_tenor(text: str) -> bool:
    """Whether this has the form of a tenor, or of Bloomberg's ticker for one."""
    return bool(_TENOR.fullmatch(text) or SWAP_TICKER.fullmatch(text))


def from_the_money(text: str) -> float | None:
    """The offset, as a rate, in "ATM" or "ATM+50"; None for anything else."""
    match = _FROM_THE_MONEY.fullmatch(text)
    return match and float(f"{match[1] or ''}{match[2] or 0}".replace(",", ".")) / 1e4


def _is_strike(text: str) -> bool:
    return is_number(text) or from_the_money(text) is not None


_CONTRACT = (
    "symbol ticker sym contract code contractcode security instrument future underlying product"
)
_SETTLE = "settle settlement settleprice settlementprice pxsettle"
_PRICE = f"{_SETTLE} price mid midprice pxmid close {LAST_TRADE} px"
_SIDES = {"bid": "bid pxbid bidprice bidrate", "ask": "ask offer pxask askprice askrate"}
_DATE = "bizdt tradedate businessdate asof asofdate valuationdate date"
_LISTING = {"month": "mmy contractmonth month", "year": "year", "class": "sectyp", "date": _DATE}
_TENOR_NAMES = "tenor term maturity mat period swaptenor captenor"
_VOL = (
    "normalvol normalvolatility normal bacheliervol nvol bpvol blackvol blackvolatility black "
    "lognormalvol lognormalvolatility shiftedblackvol vol volatility flatvol impliedvol "
    "impliedvolatility"
)
_SMILE = {"vol": _VOL, "shift": "shift displacement", "weight": "weight", "date": _DATE}
_STRIKE = "strike strikerate strikeprice strkpx capstrike exerciseprice k"
_OPTION_TYPE = "putcall callput optiontype cp pc right type"
_EXPIRY = "expiry expirydate expiration expirationdate optionexpiry expdate"
_STRIKE_HINT = r"strike|offset|moneyness|spread|exercise"

FUTURES = Layout(
    "futures",
    {"contract": _CONTRACT, "price": _PRICE, **_SIDES, **_LISTING, "strike": "strkpx strike"},
    is_symbol,
    needs=[{"contract", "price"}, {"contract", "bid", "ask"}],
    example="contract,price (or product,month,price)",
    bare=("contract", "price"),
    only=[("contract", "mmy", {"SR1", "SR3"}), ("class", "mmy", {"FUT"})],
)
OIS = Layout(
    "ois",
    {
        "tenor": f"{_TENOR_NAMES} ticker security",
        "unit": "unit",
        "start": "start forwardstart",
        "rate": "rate parrate swaprate oisrate sofrswaprate marketrate fixedrate mid midrate pxmid "
        f"quote par ois sofrois close {LAST_TRADE} value",
        **_SIDES,
        "date": _DATE,
    },
    is_tenor,
    needs=[{"tenor", "rate"}, {"tenor", "bid", "ask"}],
    example="tenor,rate_pct",
    bare=("tenor", "rate"),
)
FIXINGS = Layout(
    "fixings",
    {
        "date": "effectivedate fixingdate observationdate date dates day valuedate",
        "rate": f"sofr sofrrate rate fixing fixingrate percentrate value close {LAST_TRADE}",
        "series": "ratetype benchmarkname type",
    },
    is_date,
    needs=[{"date", "rate"}],
    example="date,rate_pct",
    bare=("date", "rate"),
    only=[("series", name, {"SOFR"}) for name in ("ratetype", "benchmarkname", "type")],
)
CAPS = Layout(
    "caps",
    {"tenor": f"{_TENOR_NAMES} expiry", "strike": _STRIKE, **_SMILE},
    is_tenor,
    needs=[{"tenor", "vol"}],
    example="tenor,strike_pct,normal_vol_bp",
    across=_is_strike,
    hints={"strike": f"^(?!atm).*({_STRIKE_HINT})", "shift": "shift|displace"},
)
SWAPTIONS = Layout(
    "swaptions",
    {
        "expiry": f"{_EXPIRY} optiontenor option",
        "tenor": f"{_TENOR_NAMES} swap swapterm underlying",
        "offset": "strikeoffset offset strikespread spread relativestrike moneyness",
        "strike": _STRIKE,
        **_SMILE,
    },
    is_tenor,
    needs=[{"expiry", "tenor", "vol"}, {"expiry", "across"}],
    example="expiry,tenor,strike_offset_bp,normal_vol_bp",
    across=lambda text: _is_strike(text) or is_tenor(text),
    hints={"offset strike": f"^(?!atm).*({_STRIKE_HINT})", "shift": "shift|displace"},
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
        "weight": "weight",
    },
    is_symbol,
    needs=[{"contract", "price"}, {"contract", "bid", "ask"}],
    example="contract,type,strike,bid,ask",
    bare=("contract", "price"),
    only=[
        ("contract", "mmy", {"SR3", "S0", "S2", "S3", "S4", "S5", *WEEKLIES}),
        ("class", "mmy", {"OOF"}),
    ],
    hints={"expiry": r"\bexp"},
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
        "spread": "spread margin",
        "currency": "currency ccy",
        "index": "index floatingindex",
        "name": "name id tradeid label description",
    },
    lambda text: is_symbol(text) or is_tenor(text) or is_date(text),
    needs=[{"instrument", "quantity"}, {"instrument", "notional"}],
    example="instrument,quantity,type,strike,rate_pct",
    bare=("instrument", "quantity"),
    hints={
        "side": r"\b(buy|sell|bought|sold|long|short|pay|receive|sign)\b",
        "type": r"\b(call|put)\b",
        "strike": "strike|exercise",
        "start": "start|effective",
        "expiry": r"\bexp(ir|\b)",
        "price": r"\b(entry|cost|trade|fill)\b.*\b(price|px|level)\b",
    },
    telling={"buy", "sell", "sold", "s", "long", "short", "pay", "receive", "call", "put"},
)
