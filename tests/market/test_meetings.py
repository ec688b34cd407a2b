from statistics import median

import QuantLib as ql

import ql_sofr_smile as qs
from tests.support import real_fixings


def test_there_are_eight_meetings_a_year_midweek():
    dates = qs.fomc_meetings()
    assert [sum(d.year() == year for d in dates) for year in range(2018, 2028)] == [8] * 10
    assert {date.weekday() for date in dates} == {ql.Wednesday, ql.Thursday}
    assert dates[-1] >= ql.Date(26, 1, 2028)


def test_every_policy_move_in_the_fixings_follows_a_meeting():
    days, rates = zip(*real_fixings().items(), strict=True)
    decided = {date.ISO() for date in qs.fomc_meetings()} | {"2020-03-03"}  # an unscheduled cut
    moves = set()
    for i in range(8, len(days) - 8):
        lasting = median(rates[i : i + 8]) - median(rates[i - 8 : i])
        sudden = rates[i] - rates[i - 1]
        # The repo squeezes of 2018 and 2019, and March 2020, jump without a meeting.
        if abs(lasting) > 0.0015 and sudden / lasting > 0.6 and days[i] > "2020-04":
            moves.add(days[i - 1])
    assert len(moves) >= 14
    assert moves <= decided
