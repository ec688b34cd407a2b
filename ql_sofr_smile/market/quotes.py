"""The quotes that the model is calibrated to. Rates and volatilities are decimals."""

from dataclasses import KW_ONLY, dataclass

import QuantLib as ql

from ..core.dates import DateLike, TenorLike, to_date, to_tenor
from ..core.fixings import check_rate, to_rate
from ..errors import SofrSmileError, finite
from ..instruments.contract import ContractLike, SofrContract, check_price
from ..instruments.future_option import check_option_type

MOST_CONVEXITY = 0.05  # over five times that of the longest listed contract on any real day


@dataclass(frozen=True, kw_only=True)
class Quote:
    """Anything that `calibrate` fits. `weight` multiplies its squared error."""

    weight: float = 1.0

    def __post_init__(self) -> None:
        check_weight(self.weight, self)

    def _set(self, **values: object) -> None:
        for name, value in values.items():
            object.__setattr__(self, name, value)


def check_weight(weight: float, quote: Quote) -> float:
    """A quote's weight as a float, refusing a negative one."""
    if finite(weight, f"{quote}: the weight") < 0:
        raise SofrSmileError(f"{quote}: the weight is {weight:g}. Give 0 or more.")
    return float(weight)


@dataclass(frozen=True, kw_only=True)
class VolatilityQuote(Quote):
    """A quote given as `normal_vol`, or as `black_vol` on rates raised by `shift`."""

    normal_vol: float | None = None
    black_vol: float | None = None
    shift: float = 0.0

    def _check(self, strike: float | str) -> None:
        if isinstance(strike, str) and strike.strip().upper() == "ATM":
            self._set(strike="ATM")
        else:
            self._set(strike=finite(strike, 'A strike that is not "ATM"'))
        if (self.normal_vol is None) == (self.black_vol is None):
            problem = "is missing" if self.normal_vol is None else "is given twice"
            raise SofrSmileError(f"{self}: the volatility {problem}. Give normal_vol or black_vol.")
        # Wide enough for a slipped decimal point, which calibration finds and leaves out.
        name, low, high, example = (
            ("normal_vol", 1e-4, 0.25, "100 bp is 0.01")
            if self.black_vol is None
            else ("black_vol", 1e-3, 10.0, "30% is 0.3")
        )
        value = finite(getattr(self, name), f"{self}: {name}")
        if value <= 0:
            raise SofrSmileError(f"{self}: the volatility is {value:g}. Give a positive {name}.")
        if not low <= value <= high:
            raise SofrSmileError(
                f"{self}: {name} is {value:g}, outside {low:g} to {high:g}. "
                f"Check its units: {example}."
            )
        if to_rate(self.shift, f"{self}: the shift") < 0:
            raise SofrSmileError(
                f"{self}: the shift is {self.shift:.2%}. Give what is added to rates, 0 or more."
            )
        if self.fixed_strike is not None:
            check_rate(self.fixed_strike, f"{self}: the strike")
            self.check_lognormal(self.fixed_strike, "strike")

    def check_lognormal(self, rate: float, what: str) -> None:
        """Refuse a Black quote on a strike or forward that its shift leaves at or below zero."""
        if self.black_vol is not None and rate + self.shift <= 0:
            raise SofrSmileError(
                f"{self}: a Black volatility with shift {self.shift:.2%} needs a positive shifted "
                f"{what}, and the {what} is {rate:.3%}. Give the vendor's shift, quote a normal "
                "volatility, or remove the quote."
            )

    @property
    def fixed_strike(self) -> float | None:
        """The strike, or None if it follows the forward."""
        strike = vars(self)["strike"]
        return None if strike == "ATM" else strike

    def _strike_text(self) -> str:
        return "ATM" if self.fixed_strike is None else f"{100 * self.fixed_strike:g}%"


@dataclass(frozen=True)
class CapQuote(VolatilityQuote):
    """The flat volatility of a cap that starts at spot.

    Parameters
    ----------
    tenor
        Such as "5Y".
    strike
        A decimal rate, or "ATM".
    normal_vol, black_vol, shift
        One of the two volatilities, as a decimal a year: 118 bp normal is 0.0118, and 30% Black is
        0.3. A Black volatility may be on rates raised by `shift`, a decimal rate.
    weight
        Multiplies the quote's squared error in a fit.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> print(qs.CapQuote("60m", 0.04, normal_vol=0.0118))
    cap 5Y 4%
    """

    tenor: TenorLike
    strike: float | str = "ATM"

    def __post_init__(self) -> None:
        self._set(tenor=to_tenor(self.tenor, "A cap's tenor"))
        self._check(self.strike)
        super().__post_init__()

    def __str__(self) -> str:
        return f"cap {self.tenor} {self._strike_text()}"


@dataclass(frozen=True)
class CapletQuote(VolatilityQuote):
    """The volatility of one caplet on compounded SOFR.

    Parameters
    ----------
    start, end
        The dates of its period.
    strike, normal_vol, black_vol, shift, weight
        As in `CapQuote`, all as decimals: 95 bp a year is 0.0095.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> print(qs.CapletQuote("2027-10-15", "2028-01-18", 0.04, normal_vol=0.0095))
    caplet to 2028-01-18 4%
    """

    start: DateLike
    end: DateLike
    strike: float | str = "ATM"

    def __post_init__(self) -> None:
        start, end = to_date(self.start, "A caplet's start"), to_date(self.end, "A caplet's end")
        self._set(start=start, end=end)
        self._check(self.strike)
        if end <= start:
            raise SofrSmileError(f"{self} starts on {start.ISO()}. Give an end after the start.")
        super().__post_init__()

    def __str__(self) -> str:
        return f"caplet to {to_date(self.end).ISO()} {self._strike_text()}"


@dataclass(frozen=True)
class SwaptionQuote(VolatilityQuote):
    """The volatility of a European swaption on a SOFR swap.

    Parameters
    ----------
    expiry, tenor
        The time to the option's expiry and the length of the swap, such as "1Y" and "5Y".
    strike, offset
        The strike as a decimal rate; or else "ATM", with `offset` as its distance above the forward
        swap rate: 50 bp is 0.005.
    normal_vol, black_vol, shift, weight
        As in `CapQuote`, all as decimals: 90 bp a year is 0.009.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> print(qs.SwaptionQuote("1Y", "5Y", offset=0.005, normal_vol=0.009))
    swaption 1Yx5Y ATM+50bp
    """

    expiry: TenorLike
    tenor: TenorLike
    strike: float | str = "ATM"
    _: KW_ONLY
    offset: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            expiry=to_tenor(self.expiry, "A swaption's expiry"),
            tenor=to_tenor(self.tenor, "A swaption's tenor"),
            offset=finite(self.offset, "A swaption's offset"),
        )
        self._check(self.strike)
        check_rate(self.offset, f"{self}: the offset")
        if self.offset and self.fixed_strike is not None:
            raise SofrSmileError(f"{self} has both a strike and an offset. Give one.")
        super().__post_init__()

    def __str__(self) -> str:
        offset = f"{1e4 * self.offset:+g}bp" if self.offset else ""
        return f"swaption {self.expiry}x{self.tenor} {self._strike_text()}{offset}"


@dataclass(frozen=True)
class FutureOptionQuote(Quote):
    """The price of a listed option on an SR3 future.

    Parameters
    ----------
    code, option_type, strike, expiry
        As in `SofrFutureOption`.
    price, bid, ask
        A price, or a bid and an ask, in price points: 12.5 bp is 0.125.
    future_price
        The underlying's price at the same moment. By default the market's quote for it.
    weight
        Multiplies the quote's squared error in a fit.

    Examples
    --------
    >>> import QuantLib as ql, ql_sofr_smile as qs
    >>> quote = qs.FutureOptionQuote("SR3M27", ql.Option.Call, 97.0, bid=0.15, ask=0.16)
    >>> str(quote), quote.mid
    ('SR3M27 97 call', 0.155)
    """

    code: str
    option_type: int
    strike: float
    price: float | None = None
    _: KW_ONLY
    bid: float | None = None
    ask: float | None = None
    expiry: DateLike | None = None
    future_price: float | None = None

    def __post_init__(self) -> None:
        self._set(strike=check_price(self.strike, f"The strike of {self.code}"))
        check_option_type(self.option_type, self.code)
        if self.future_price is not None:
            check_price(self.future_price, f"The future_price of {self}")
        if self.price is None and self.bid is None and self.ask is None:
            raise SofrSmileError(f"{self} has no value. Give a price, or a bid and an ask.")
        for name in ("price", "bid", "ask"):
            value = getattr(self, name)
            if value is not None and not 0 <= finite(value, f"{self}: the {name}") <= 100:
                raise SofrSmileError(
                    f"{self}: the {name} is {value:g}. Give price points from 0: 12.5 bp is 0.125."
                )
        super().__post_init__()

    @property
    def mid(self) -> float | None:
        """The price to fit, or None for a one-sided market."""
        if self.price is None and self.bid and self.ask:
            return (self.bid + self.ask) / 2
        return self.price

    def __str__(self) -> str:
        expiry = "" if self.expiry is None else f" {to_date(self.expiry).ISO()}"
        kind = "call" if self.option_type == ql.Option.Call else "put"
        return f"{self.code}{expiry} {self.strike:g} {kind}"


@dataclass(frozen=True)
class ConvexityQuote(Quote):
    """A quoted convexity, such as a broker's pack or a vendor's screen.

    Parameters
    ----------
    contract
        A symbol such as "SR3H28". A one-digit year is read on the date of the calibration.
    convexity
        The futures rate less the forward rate, as a decimal: 5.1 bp is 0.00051.
    last
        For a pack or a bundle, its last contract. The quote is then the mean over the quarterly SR3
        from `contract` to `last`.
    weight
        Multiplies the quote's squared error in a fit.

    Examples
    --------
    >>> import ql_sofr_smile as qs
    >>> print(qs.ConvexityQuote("SR3H28", 0.00066, last="SR3Z28"))
    convexity SR3H28 to SR3Z28
    """

    contract: ContractLike
    convexity: float
    last: ContractLike | None = None

    def __post_init__(self) -> None:
        for name in ("contract", "last")[: 1 if self.last is None else 2]:
            contract = SofrContract.parse(given := getattr(self, name))
            if self.last is not None and not contract.is_quarterly:
                raise SofrSmileError(f"{self}: {given} is not a quarterly SR3. Quote it alone.")
            self._set(**{name: given if isinstance(given, str) else contract.symbol})
        self._set(convexity=finite(self.convexity, f"{self}: the value"))
        if not abs(self.convexity) < MOST_CONVEXITY:
            raise SofrSmileError(
                f"{self} is {1e4 * self.convexity:,.0f} bp. Check its units: 5 bp is 0.0005."
            )
        super().__post_init__()

    def __str__(self) -> str:
        return f"convexity {self.contract}" + f" to {self.last}" * (self.last is not None)


QUOTE_TYPES = CapQuote, CapletQuote, FutureOptionQuote, SwaptionQuote, ConvexityQuote


def quote_on(quote: FutureOptionQuote, future_price: float | None) -> FutureOptionQuote:
    """The quote against a market's price, which is checked already. A chain has thousands."""
    other = object.__new__(FutureOptionQuote)
    vars(other).update(vars(quote), future_price=future_price)
    return other
