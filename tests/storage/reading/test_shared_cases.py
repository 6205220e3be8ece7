"""The small exports beside the checkout read as their clean twins do."""

import numpy as np
import pytest

from support.shared import shared_path
from support.tables import read, rows_of, warnings_of

BERLIN = {"timezone": "Europe/Berlin"}
TWINS = {
    "two_tables.csv": ("clean_fund.csv", {"target": "fund"}, {}),
    "interval_morning.csv": ("clean_morning.csv", BERLIN, {"time": "date,slot"}),
    "interval_clock.csv": ("clean_hourly.csv", BERLIN, {"time": "date,slot"}),
    "interval_dash.csv": ("clean_hourly.csv", {}, {"time": "period"}),
    "year_quarter.csv": ("clean_quarter.csv", {}, {"time": "year,quarter"}),
    "yyyyqq.csv": ("clean_quarter.csv", {}, {"time": "quarter"}),
    "nbsp_level.csv": ("clean_sites.csv", {}, {}),
    "dst_sorted_text.csv": ("dst_quarter_hours.csv", BERLIN, {}),
    "two_row_header.xlsx": ("clean_daily.csv", {}, {"target": "Electricity Usage"}),
    "same_name_twice.csv": ("clean_daily.csv", {}, {"target": "Usage"}),
    "si_prefix.csv": ("clean_watts.csv", {"target": "power"}, {}),
    "nested.json": ("clean_hourly.csv", {}, {"target": "value"}),
    "hhmm.csv": ("clean_hourly.csv", {}, {"time": "date,hhmm"}),
    "year_doy.csv": ("clean_daily.csv", {}, {"time": "YEAR,DOY"}),
    "units_digits.dat": ("clean_hourly.csv", {}, {"time": "TIMESTAMP"}),
    "hash_header_long.csv": ("clean_daily.csv", {}, {"time": "date"}),
    "comma_in_names.csv": ("clean_hourly.csv", {}, {"target": "Energy, kWh"}),
    "long_format.csv": (
        "clean_hourly.csv",
        {},
        {"target": "sensor.kwh", "long": "entity_id,state"},
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_an_export_reads_as_its_clean_twin(name):
    twin, both, own = TWINS[name]
    rows = rows_of(shared_path(f"cases/{name}"), 120, **both | own)
    clean = rows_of(shared_path(f"cases/{twin}"), 120, **both)
    np.testing.assert_allclose(rows.y, clean.y)
    np.testing.assert_allclose(rows.X[:, : len(clean.names)], clean.X)
    assert rows.times.tz_localize(None).equals(clean.times.tz_localize(None))


@pytest.mark.parametrize(
    ("name", "target", "words"),
    [
        ("cost_column", "kwh", "--exclude cost"),
        ("code_7999", "kwh", "--missing=-7999"),
        ("code_200", "kwh", "--missing=-200"),
        ("code_200_history", "kwh", "--missing=-200"),
        ("code_99_99", "fund", "--missing=-99.99"),
        ("meter_reading", "reading", "--transform differences"),
        ("stuck_feature", "kwh", "rows 200-250"),
        ("stuck_unseen", "level", "rows 120-170"),
        ("long_format", "state", "--long entity_id,state"),
    ],
)
def test_a_faulty_export_draws_its_warning(name, target, words):
    assert words in warnings_of(read(shared_path(f"cases/{name}.csv"), 120, target=target))
