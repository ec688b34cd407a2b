"""Made-up SOFR fixings on the real publication days, listed without QuantLib's calendar."""

import datetime
import random

SPANS = [("2022-12-28", "2023-06-22"), ("2024-03-18", "2024-09-19")]
HOLIDAYS = {
    *("2023-01-02", "2023-01-16", "2023-02-20", "2023-04-07", "2023-05-29", "2023-06-19"),
    *("2024-03-29", "2024-05-27", "2024-06-19", "2024-07-04", "2024-09-02"),
}


def made_up_fixings(before="2100-01-01"):
    """Rates that jump by up to 100 bp a day, so that a night at the wrong rate shows."""
    rates, fixings = random.Random(1), {}
    for span in SPANS:
        first, last = (datetime.date.fromisoformat(day).toordinal() for day in span)
        for day in map(datetime.date.fromordinal, range(first, last)):
            if day.weekday() < 5 and day.isoformat() not in HOLIDAYS:
                fixings[day.isoformat()] = rates.randrange(450, 550) / 1e4
    return {day: rate for day, rate in fixings.items() if day < before}
