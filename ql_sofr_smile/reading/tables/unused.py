"""The one rule for a column that is not used.

If its whole heading means a term of the row's quote, it stops the read, unless it only states what
is assumed anyway: a currency of USD, or a start at spot. Any other is named among what was skipped,
unless it is one of the usual columns of a download or of our own output.
"""

import re
from collections.abc import Callable, Sequence

from ...core.rows import LeftOut
from .causes import other_market, other_unit
from .cells import Cell, is_date
from .header import Header, Layout, RowTerm, name_of, words

# A heading is harmless if it is made of these words alone, like PrevDayOI or 99th Percentile. They
# are those of any screen, and of CME's and the New York Fed's files.
_WORDS = (
    "contract symbol ticker security name id desc description source time timestamp date dt month "
    "unnamed px price rate last latest settle settlement close bid ask mid size open high low "
    "change chg net prior prev previous yest day volume int interest oi update updated call put iv "
    "vol delta type zero discount cvx adj atmstrike mat exch trd opening limit d undly sec "
    "typ mmy bank bus st th percentile billions target from to intra standard deviation average "
    "sofr revision indicator yn footnote count val final cusip des est fixingprice"
)
_HARMLESS = re.compile(rf"(\d|{_WORDS.replace(' ', '|')})+")
# The words that may go before and after a term's own in a heading, as in Float Leg Start Date.
_BEFORE = (
    "fixed|fix|floating|float|flt|leg|pay|payment|rec|receive|coupon|accrual|period|rate|swap|sw|"
    "ois|sofr|cap|option|opt|future|fut|underlying|contract|trade|deal|adjusted|unadjusted|[12]|"
    "variable|overnight|pmt|bbg|bloomberg"
)
_AFTER = (
    "date|dt|code|name|id|type|style|flag|ind|indicator|conv|convention|fixed|floating|float|leg|"
    "[12]|in|pct|percent|bps?|decimal|years|months"
)
# Under these headings any word may stand: a comment can say "sell".
FREE_TEXT = re.compile(
    ".*(comment|note|remark).*|(trader|book|desk|portfolio|account|strategy|broker)(name|id)?"
)
LAST_TRADE = "pxlast last lastprice latest"

UnusedCells = Sequence[tuple[Cell, dict[str, Cell]]]
"""The cells of a column that hold something, each with the record of its row."""


def check_unused(
    layout: Layout, header: Header, cells: UnusedCells, add_date: Callable[[str, Cell], None]
) -> bool:
    """Stop at any cell that may change its row, and say whether each is known to be as assumed.

    Only a row's reader can judge a date, so each goes to `add_date` with the name of its term.
    """
    column = cells[0][0].column
    name, others = "".join(words(header.text(column))), words(" ".join(header.texts))
    terms = [
        term
        for term in layout.terms
        if re.fullmatch(f"({_BEFORE})*({term.headings})({_AFTER})*", name)
        and not any(re.fullmatch(term.unless_beside, word) for word in others)
    ]
    is_known = bool(terms) and not FREE_TEXT.fullmatch(name)
    for cell, record in cells if is_known else ():
        if dated := [term for term in terms if term.dated and is_date(cell.text)]:
            add_date(dated[0].name, cell)
            continue
        own = [term for term in terms if _applies(term, record)]
        for term in (term for term in own if not _is_sound(term, cell, record)):
            cell.check_saved(term.name)
            raise cell.error(_refusal(layout, term, cell.text, header.label(column)))
        is_known &= any(t.sound and not t.fields and not t.follows(cell, record) for t in own)
    return is_known


def _applies(term: RowTerm, record: dict[str, Cell]) -> bool:
    filled = {field for field, cell in record.items() if not cell.is_empty}
    return filled >= {*term.only_with.split()} and not filled & {*term.fields.split()}


def _is_sound(term: RowTerm, cell: Cell, record: dict[str, Cell]) -> bool:
    is_listed = re.fullmatch(term.sound or ".*", cell.text, re.I) or term.follows(cell, record)
    return bool(is_listed) and not re.search(term.unsound, cell.text.replace("_", " "), re.I)


def _refusal(layout: Layout, term: RowTerm, text: str, heading: str) -> str:
    remedy = f"{other_market(text) or layout.covers} Remove the row."
    if term.fields:
        remedy = f"Give the {term.name} in one column, with that heading."
    elif term.name == "unit":
        remedy = other_unit(text) or "Put it in its own column's heading, as in price_bp."
    return (
        f"the {term.name} is {text}, under {heading!r}. {remedy} If the column means something "
        "else, rename it."
    )


def named(
    layout: Layout, source: str, headings: Sequence[str], header: Header, says_sofr: bool
) -> list[LeftOut]:
    """One entry for all of a table's unused columns that a user may have meant to count."""
    reads_close = "close" in (name_of(header.texts[i]) for i in header.columns.values())

    def is_harmless(heading: str) -> bool:
        name, said = name_of(heading), {*words(heading)}
        if name in layout.harmless.split() or said & {"note", "notes"}:
            return True
        # A side that is not read may hold the live quote. So may a last trade beside a close,
        # which on some screens is yesterday's.
        is_side = "bid" not in header.fields and re.search("bid|ask", name)
        is_live = is_side or (reads_close and name in LAST_TRADE.split())
        # Where the rows have no SOFR symbol, a description may be all that tells their market.
        describes = not says_sofr and said & {"name", "des", "desc", "description"}
        return layout.is_download and not (is_live or describes) and bool(_HARMLESS.fullmatch(name))

    shown = [repr(heading) for heading in headings if not is_harmless(heading)]
    market = other_market(" ".join(shown)) if header.key == "date" else None  # tickers across
    reason = f"not used{f', since {market[:-1]}' if market else ''} ({source})"
    return [LeftOut(f"column{'s' * (len(shown) > 1)} {', '.join(shown)}", reason)] if shown else []
