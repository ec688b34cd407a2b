"""The columns of each input, under the names that people and vendors give them.

Names are compared in lower case, without spaces, punctuation or units.
"""

import re

from .cells import is_date, is_number
from .sheet import Layout

_SYMBOL = re.compile(r"(SR[13]|SER|SFR|S[0-5]|[0-5]Q) ?\w{0,6}!?( comb)?( comdty)?", re.I)
_TENOR = re.compile(r"(\d+([.,]\d+)? ?[dwmy][a-z]{0,5} ?)+", re.I)
_FROM_THE_MONEY = re.compile(r"ATMF?(?: ?([-+]) ?(\d+(?:[.,]\d+)?) ?(?:bps?)?)?", re.I)


def is_symbol(text: str) -> bool:
    """Whether this starts like a SOFR future's or option's symbol."""
    return bool(_SYMBOL.fullmatch(text))


def is_tenor(text: str) -> bool:
    """Whether this has the form of a tenor."""
    return bool(_TENOR.fullmatch(text))


def from_the_money(text: str) -> float | None:
    """The offset, as a rate, in "ATM" or "ATM+50"; None for anything else."""
    match = _FROM_THE_MONEY.fullmatch(text)
    return match and float(f"{match[1] or ''}{match[2] or 0}".replace(",", ".")) / 1e4


def _is_strike(text: str) -> bool:
    return is_number(text) or from_the_money(text) is not None


_CONTRACT = (
    "contract symbol ticker sym code contractcode security instrument future underlying product"
)
_PRICE = (
    "settle settlement settleprice settlementprice pxsettle price mid midprice pxmid pxlast "
    "last lastprice close px"
)
_SIDES = {"bid": "bid pxbid bidprice bidrate", "ask": "ask offer pxask askprice askrate"}
_LISTING = {
    "month": "mmy contractmonth month",
    "year": "year",
    "class": "sectyp securitytype",
    "date": "bizdt tradedate businessdate asof asofdate valuationdate date",
}
_TENOR_NAMES = "tenor term maturity mat period swaptenor captenor"
_VOL = (
    "normalvol normalvolatility normal bacheliervol nvol bpvol blackvol blackvolatility black "
    "lognormalvol lognormalvolatility shiftedblackvol vol volatility flatvol impliedvol "
    "impliedvolatility"
)
_SMILE = {"vol": _VOL, "shift": "shift displacement", "weight": "weight", "date": _LISTING["date"]}
_STRIKE = "strike strikerate strikeprice strkpx k"
_OPTION_TYPE = "type optiontype putcall callput cp pc right"

FUTURES = Layout(
    "futures",
    {"contract": _CONTRACT, "price": _PRICE, **_SIDES, **_LISTING, "strike": "strkpx strike"},
    is_symbol,
    needs=[{"contract", "price"}, {"contract", "bid", "ask"}],
    example="contract,price",
    bare=("contract", "price"),
    only=[("contract", "class", {"SR1", "SR3"}), ("class", "class", {"FUT"})],
)
OIS = Layout(
    "ois",
    {
        "tenor": _TENOR_NAMES,
        "rate": (
            "rate parrate swaprate oisrate fixedrate mid midrate pxmid quote par ois sofrois "
            "pxlast last close value"
        ),
        **_SIDES,
        "date": _LISTING["date"],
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
        "rate": "sofr sofrrate rate fixing fixingrate percentrate value pxlast last close",
        "series": "ratetype",
    },
    is_date,
    needs=[{"date", "rate"}],
    example="date,rate_pct",
    bare=("date", "rate"),
    only=[("series", "series", {"SOFR"})],
)
CAPS = Layout(
    "caps",
    {"tenor": f"{_TENOR_NAMES} expiry", "strike": _STRIKE, **_SMILE},
    is_tenor,
    needs=[{"tenor", "vol"}],
    example="tenor,strike_pct,normal_vol_bp",
    across=_is_strike,
)
SWAPTIONS = Layout(
    "swaptions",
    {
        "expiry": "expiry optionexpiry optiontenor expiration option",
        "tenor": f"{_TENOR_NAMES} swap swapterm underlying",
        "offset": "strikeoffset offset strikespread spread relativestrike moneyness",
        "strike": _STRIKE,
        **_SMILE,
    },
    is_tenor,
    needs=[{"expiry", "tenor", "vol"}, {"expiry", "across"}],
    example="expiry,tenor,strike_offset_bp,normal_vol_bp",
    across=lambda text: _is_strike(text) or is_tenor(text),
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
        "expiry": "expiry expirydate expiration expirationdate",
        "weight": "weight",
    },
    is_symbol,
    needs=[{"contract", "type", "strike", "price"}, {"contract", "type", "strike", "bid", "ask"}],
    example="contract,type,strike,bid,ask",
    only=[
        ("contract", "class", {"SR3", "S0", "S2", "S3", "S4", "S5"}),
        ("class", "class", {"OOF"}),
    ],
)
POSITIONS = Layout(
    "positions",
    {
        "instrument": f"instrument {_CONTRACT} {_TENOR_NAMES}",
        "quantity": "quantity qty position lots contracts notional amount size",
        "type": f"{_OPTION_TYPE} side direction",
        "strike": _STRIKE,
        "rate": "rate fixedrate coupon",
        "start": "start startdate effective effectivedate",
        "expiry": "expiry expirydate",
        "price": "tradeprice price",
        "name": "name id tradeid label description",
    },
    lambda text: is_symbol(text) or is_tenor(text) or is_date(text),
    needs=[{"instrument", "quantity"}],
    example="instrument,quantity,type,strike,rate_pct",
    bare=("instrument", "quantity"),
)
