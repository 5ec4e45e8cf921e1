"""The rows of CSV files. These state no format, so each row is given the columns that it lacks."""

from rl_routing.metrics import OBJECTIVE, OVERALL, with_intervals
from rl_routing.migrations.files import Contents, with_cost

# Every format's curve has the system time. A row without it is damaged, and not old.
_ADDED_TO_CURVES = (*with_intervals(m for m in OVERALL if m.key != "system_time"), *OBJECTIVE)


def upgraded_row(file_name: str, row: Contents) -> Contents:
    """A row of `curve.csv` or `episodes.csv`. A score that the curve did not keep is None."""
    unknown = dict.fromkeys(_ADDED_TO_CURVES) if file_name == "curve.csv" else {}
    return unknown | with_cost(row)
