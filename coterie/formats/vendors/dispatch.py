"""Gives a row to the rules of the product that wrote it."""

from collections.abc import Callable, Sequence

from coterie.formats.containers import delimited
from coterie.formats.context import Context
from coterie.formats.detect.layout import Layout
from coterie.formats.outcomes import Outcome
from coterie.formats.vendors import asterisk, cucm, freeswitch, google, microsoft
from coterie.formats.vendors.row import VendorRow

_RULES: dict[str, Callable[[VendorRow, Context], Outcome]] = {
    "exchange": microsoft.read_tracking_row,
    "m365": microsoft.read_trace_row,
    "teams": microsoft.read_teams_call,
    "google": google.read_log_row,
    "asterisk": asterisk.read_call,
    "freeswitch": freeswitch.read_call,
    "cucm": cucm.read_call,
}


def read_cells(cells: Sequence[str], layout: Layout, context: Context) -> Outcome:
    with context.times.as_named(layout.named_zone, layout.time_format):
        if layout.format == "csv":
            return delimited.read_row(cells, layout, context)
        return _RULES[layout.format](VendorRow(cells, layout), context)
