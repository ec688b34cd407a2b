"""One fixture resets QuantLib's global state around every test."""

import pytest
import QuantLib as ql
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def clean_quantlib():
    ql.IndexManager.instance().clearHistories()
    ql.Settings.instance().evaluationDate = ql.Date(2, 1, 2025)
