from dataclasses import replace

import pytest

import ql_sofr_smile as qs


@pytest.fixture
def market():
    sample = qs.read_market()
    strip = dict(list(sample.futures.items())[:16])
    short = [quote for quote in sample.option_quotes if quote.tenor in ("1Y", "2Y", "3Y")]
    small = replace(
        sample, futures=strip, ois={t: sample.ois[t] for t in ("4Y", "5Y")}, option_quotes=short
    )
    small.activate()
    return small
