"""The one rule for a column that is not used.

If it could change what a row means, it stops the read, unless it only states what is assumed
anyway: a currency of USD, or a start at spot. Any other is named among what was skipped, unless it
is one of the usual columns of a download or of our own output.
"""

import re
from collections.abc import Iterator, Sequence

from ...core.rows import LeftOut
from .causes import other_market
from .cells import Cell, is_date, is_number
from .header import Header, Layout, RowTerm, name_of, words

# A heading is harmless if it is made of these words alone, like PrevDayOI or 99th Percentile. They
# are those of any screen, of CME's and the New York Fed's files, and of terms that are checked.
_WORDS = (
    "contract symbol ticker security name id desc description source time timestamp date dt month "
    "unnamed px price rate last settle settlement close bid ask mid size open high low change chg "
    "net prior prev previous yest day volume int interest oi update updated call put iv vol delta "
    "type zero discount cvx adj atmstrike mat exch trd opening limit d fixing undly sec typ mmy "
    "bank bus st th percentile billions target from to intra standard deviation average sofr "
    "revision indicator yn footnote start end maturity effective forwardstart currency ccy crncy "
    "index frequency freq count spread spr val final cusip des est"
)
_HARMLESS = re.compile(rf"(\d|{_WORDS.replace(' ', '|')})+")
# Columns of names, in which any word may stand: a trader can be called Sonia.
_LABEL = re.compile(
    r"^(trader|book|desk|portfolio|account|counterparty|broker|source)( name| id)?$"
)
_MONTH = re.compile(r"[a-z]{3,9}\W{0,2}(20)?\d\d|20\d\d\W?\d\d", re.I)
LAST_TRADE = "pxlast last lastprice"
_REMEDY = "Remove the row, or the column if it means something else."

UnusedCells = Sequence[tuple[Cell, dict[str, Cell]]]
"""The cells of a column that hold something, each with the record of its row."""


def check_unused(layout: Layout, heading: str, cells: UnusedCells) -> Iterator[tuple[str, Cell]]:
    """Stop at any cell that may change its row.

    Only a row's reader can judge a date, so each is yielded, with the name of its term.
    """
    if _LABEL.search(" ".join(words(heading))):
        return
    # A column may hold thousands of cells, but few different words.
    texts = {text for text in {cell.text for cell, _ in cells} if not is_number(text)}
    for term in layout.terms:
        is_headed = re.search(term.heading, " ".join(words(heading)))
        told = {text for text in texts if re.search(term.telling, text, re.I)}
        for cell, record in cells if is_headed or told else ():
            filled = {name for name, own in record.items() if not own.is_empty}
            if filled & {*term.fields.split()} or {*term.only_with.split()} - filled:
                continue
            if is_headed and term.dated and is_date(cell.text):
                yield term.name, cell
            elif is_headed and not _is_sound(term, cell, record):
                cell.check_saved(term.name)
                said = f"the {term.name} is {cell.text}, under {heading!r}"
                if term.fields:
                    said = f"the column {heading!r} is not known, and may change what the row means"
                raise cell.error(f"{said}. {other_market(cell.text) or term.rule} {_REMEDY}")
            elif cell.text in told:
                raise cell.error(f"{cell.text!r} stands under {heading!r}. {term.rule} {_REMEDY}")
    for cell, _ in cells if layout.terms else ():
        if cell.text in texts and (market := other_market(cell.text)):
            raise cell.error(f"under {heading!r}, {market} {_REMEDY}")


def _is_sound(term: RowTerm, cell: Cell, record: dict[str, Cell]) -> bool:
    repeats = term.repeats in record and record[term.repeats].text.lower() == cell.text.lower()
    return repeats or bool(re.fullmatch(term.sound, cell.text, re.I))


def named(layout: Layout, source: str, columns: dict[str, Cell], header: Header) -> list[LeftOut]:
    """One entry for all of a table's unused columns that a user may have meant to count.

    `columns` has the first cell under each heading.
    """
    reads_close = "close" in (name_of(header.texts[i]) for i in header.columns.values())

    def is_harmless(heading: str) -> bool:
        name = name_of(heading)
        if name in layout.harmless.split() or {"note", "notes"} & {*words(heading)}:
            return True
        if _MONTH.fullmatch(columns[heading].text) and re.search("start|end|matur", name):
            return False  # only a whole date is checked against the row
        # A side that is not read may hold the live quote. So may a last trade beside a close,
        # which on some screens is yesterday's.
        is_side = "bid" not in header.fields and re.search("bid|ask", name) and "spread" not in name
        is_live = is_side or (reads_close and name in LAST_TRADE.split())
        return layout.is_download and not is_live and bool(_HARMLESS.fullmatch(name))

    shown = [repr(heading) for heading in columns if not is_harmless(heading)]
    market = other_market(" ".join(shown))
    reason = f"not used{f', since {market[:-1]}' if market else ''} ({source})"
    return [LeftOut(f"column{'s' * (len(shown) > 1)} {', '.join(shown)}", reason)] if shown else []
