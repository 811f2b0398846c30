"""Logs as operators have them, turned into batches of records."""

from coterie.formats.account import Account
from coterie.formats.decoder import Decoded, RecordDecoder
from coterie.formats.files import read_batches, read_sorted
from coterie.formats.objects import read_objects
from coterie.formats.people.identity import NameMapping
from coterie.formats.record_writer import encode_records
from coterie.formats.tables import read_cells, read_table

__all__ = [
    "Account",
    "Decoded",
    "NameMapping",
    "RecordDecoder",
    "encode_records",
    "read_batches",
    "read_cells",
    "read_objects",
    "read_sorted",
    "read_table",
]
