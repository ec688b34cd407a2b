"""What is often given in place of SOFR quotes or their units, so that a refusal can name it."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

_CONTRACT = r"(?:[FGHJKMNQUVXZ]\d{1,4}[CP]?|\d\d? (?:comb )?comdty)"
_OTHER_MARKETS = {
    "Fed funds": rf"(?:FF|ZQ){_CONTRACT}|ZQ|USSO\d*[A-KZ]?|FEDL01|EFFR|DFF|USD\W?FF"
    r"|fed(?:eral)?\W*funds?",
    "Eurodollars, which were on Libor": rf"(?:ED|GE){_CONTRACT}|eurodollars?",
    "Libor": r"US(?:SWAP|SW|SA|CV|SV)\d+[A-K]?|US00\d\d[WM]|(?:USD)?libor\w*",
    "Term SOFR or an average": r"term\W*sofr|sofr\W*cme\W*term|TSFR\d+M|SOFR\d+DAYAVG",
    "Treasuries": r"treasury (?:par )?(?:yield|rate|curve)s?|U\.?S\.? treasury|treasuries|UST"
    r"|USGG\d+\w*",
    "another index or currency": rf"(?:ER|SFI){_CONTRACT}|(?:EESWE|EUSA|BPSWS)\d+[A-KZ]?|euribor\w*"
    r"|estr|€str|eonia|sonia|saron|tonar?|corra|bsby|EUR|GBP|JPY|CHF|CAD|AUD|[€£¥]",
}
PER_DAY = "A volatility in bp a day must first be made yearly: multiply it by √252, or 15.87."
TRANSPOSED = (
    "The expiries seem to run across the top. Put them down the side, or list the quotes under the "
    "headings expiry and tenor."
)
SWAP_WORDS = "tenors?|terms?|swaps?|tails?|underlying|maturity|length"
SPREADS = "Add the at-the-money volatility to each wing that is a spread over it."
MIXED = "Futures and swaps stand together in one table. Give each in a table of its own."
BY_DATES = "The swaps are given by their dates, but only a tenor from spot, such as 5Y, is read."
_AS_VOLATILITIES = (
    "It has no known column of prices. Options quoted as volatilities are not read, since vendors "
    "differ on the model and the day count."
)
_OTHER_UNITS = {
    r"(vols?|volatility) spreads?|spreads? (over|to|vs) (the )?(atm|at the money) vol\w*": SPREADS,
    r"(bps?|vols?|volatility) ((per|a) )?(day|daily)|daily (\w+ )?(vols?|volatility|bps?)": PER_DAY,
    r"ticks|cents|(price|premiums?|bid|ask) (in )?(usd|dollars)": "Give prices in points or bp.",
    r"millions?|thousands|(?<!dd )(?<!hh )mm(?! dd| yy)|000s|(notional|qty|quantity) (usd )?"
    r"(m|mn|k|bn|000)": "Give each size in full, or with its own suffix, as in 25m.",
}


def _any_of(markets: Iterable[str]) -> str:
    return rf"(?<!\w)(?:{'|'.join(_OTHER_MARKETS[market] for market in markets)})(?!\w)"


OTHER_MARKETS = _any_of(_OTHER_MARKETS)
OTHER_INDICES = _any_of(market for market in _OTHER_MARKETS if market != "Treasuries")


@lru_cache(maxsize=4096)
def other_market(text: str) -> str | None:
    """A sentence that says so, if the text has the name or a ticker of another market."""
    for market in _OTHER_MARKETS:
        if match := re.search(_any_of([market]), text.replace("_", " "), re.I):
            return f"{match[0]!r} stands for {market}, and only dollar overnight SOFR is covered."
    return None


def other_unit(text: str) -> str | None:
    """The remedy, if the text names a unit that is not read."""
    said = re.sub(r"[\W_]+", " ", text.lower())
    return next(
        (fix for unit, fix in _OTHER_UNITS.items() if re.search(rf"\b({unit})\b", said)), None
    )


def other_layout(what: str, rows: Sequence[str]) -> str | None:
    """Why a table with these first rows is not read, if it is laid out in one of the usual ways."""

    def has(pattern: str, rows: Sequence[str] = rows) -> bool:
        return any(re.search(pattern, row.replace("_", " "), re.I) for row in rows)

    if what == "swaptions" and has(rf"({SWAP_WORDS})\W+\d+[wmy]\W+\d+[wmy]\b"):
        return TRANSPOSED
    if what == "options" and has(r"vol(s|atility|atilities)?\b|\biv\b|\bsigma\b"):
        is_priced = has(r"(?<!strike )(?<!future )(?<!futures )(?<!underlying )\b(price|premium)")
        return None if is_priced else _AS_VOLATILITIES
    if what not in ("futures", "ois"):
        return None
    future = r"\b(SR[13A]|SER|SFR|S[LQ]) ?[FGHJKMNQUVXZ]\d|\bfut(ures?)?\b"
    quotes = [row for row in rows if re.search(r"\d[.,]\d", row)]
    others = [row for row in quotes if not has(future, [row])]
    if others != quotes and has(r"\b\d+ ?y(rs?|ears?)?\b|usosfr|\b(swap|ois)\b", others):
        return MIXED
    is_dated = has(r"(start|effective|from).*(end|matur|termin|\bto\b)|(end|maturity) ?date")
    has_tenors = has(r"\btenor|\bterm\b|\b\d+[my]\b")
    return BY_DATES if what == "ois" and is_dated and not has_tenors else None
