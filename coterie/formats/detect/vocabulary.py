"""What tables and feeds call their columns."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize
from zoneinfo import ZoneInfo

from coterie.config.sections.inputs import FieldSettings
from coterie.formats.tables import header_key
from coterie.formats.times.dates import ZONE_HOURS

# For each role, the columns that hold it.
Columns = dict[str, list[int]]

# Each role's names, the surest first.
_SENDER = (
    "sender from caller src senderaddress fromaddress senderemail fromemail emailfrom mailfrom "
    "senderid fromid callerid srcid sourceid fromnumber callernumber callingnumber callingparty calling "
    "calleridnumber sourcenumber anumber aparty fromuser sourceuser fromnode fromnodeid sourcenode srcnode "
    "source sendername fromname sentby originator origin author usera user1 person1 node1 id1 i u "
    "absender von expediteur remitente de callingpartynumber"
)
_RECEIVER = (
    "receiver receivers recipient recipients to callee dst target destination dest recipientaddress "
    "recipientaddresses receiveraddress toaddress toaddresses recipientemail receiveremail toemail emailto "
    "mailto rcpt rcptto torecipients receiverid recipientid toid calleeid dstid targetid destinationid "
    "tonumber calleenumber callednumber calledparty called destinationnumber dialednumber bnumber bparty "
    "touser targetuser tonode tonodeid targetnode dstnode tgt receivername recipientname toname sentto "
    "userb user2 person2 node2 id2 j v empfanger an destinataire destinatario para calledpartynumber"
)
_TIME = (
    "time timestamp datetime date eventtime eventdate eventtimestamp ts unixtime unixts unixtimestamp epoch "
    "sent sentat senttime sentdate datesent timesent datetimesent sentdatetime sendtime senddate calldate "
    "calltime start starttime startdate startedat startstamp received receivedat receivedtime "
    "receiveddatetime datereceived createdat created when seconds t zeit datum zeitstempel fecha "
    "startdatetime calldatetime callstart callstarttime callstartdate dateandtime uhrzeit hora heure"
)
# Stems of column names for each party to a message. `_PARTIES` adds affixes such as `id` or `address`.
_STEMS = {
    "sender": "sender|from|caller|calling|src|source|originat(?:or|ing|ion)|origin"
    "|a(?=party|number)|(?<=party)a|anrufer|absender|appelant|mittente",
    "receiver": "receivers?|receiving|recipients?|to|callee|called|diall?ed|dst|destination|dest|target"
    "|terminating|b(?=party|number)|(?<=party)b|angerufener?|empfanger|appele",
    "copy": "cc|bcc|(?:blind|carbon)*cop(?:y|ied)to|(?:blind|carbon)+copy|(?:blind)?kopie",
    "owner": "subscriber|owner|served|msisdn|own|my|target|local|wireless|mobile|phone|user|extension"
    "|eigene(?:ruf)?nummer",
    "other": "other|peer|counterparty|correspondent|partner|remote|contact|number|(?:tele)?phone"
    "|address|rufnummer",
}
_PARTIES = {
    role: re.compile(
        rf"(?:e?mail|sent|call|sms|message|msg|number|phone|party)?({stems})"
        r"((?:e?mails?|address(?:es)?|id|num(?:ber)?s?|no|nr|party|user|node|names?|phone|msisdn|mobile"
        r"|ext(?:ension)?|recipients|digits)*)(\d{0,3})"
    )
    for role, stems in _STEMS.items()
}
_ANY_TIME = re.compile(
    r"date|time(?!zone)|stamp|datum|zeit(?!zone)|fecha|start|begin|clock|hour|^day$|ed(at|on)$"
)
_LENGTH = re.compile(r"duration|length|elapsed|(talk|ring|ringing|hold|wait|air|total|billed|billable)time")
_LATER = re.compile(r"^(call)?end|end$|stop|finish|disconnect|release|bill|invoice|export|update|modif")
# The `time_rank` of a name that is not a known one, and merely contains a word such as "date".
LOOSE_NAME = 200
_CALL = {
    "sender": f"src calleridnumber {_SENDER}",
    "receiver": f"dst destinationnumber {_RECEIVER}",
    "time": f"end endstamp endtime endepoch {_TIME}",
    "start": "start startstamp starttime startepoch calldate",
    "answer": "answer answerstamp answertime answerepoch",
    "duration": "duration",
    "billsec": "billsec",
}
_VOCABULARIES = {
    "exchange": {
        "sender": "senderaddress sender",
        "receiver": "recipientaddress recipients",
        "time": "datetime fieldsdatetime timestamp",
        "event": "eventid",
        "message": "messageid",
        "connector": "connectorid",
        "component": "source",
        "return": "returnpath",
    },
    "m365": {
        "sender": "senderaddress sender",
        "receiver": "recipientstatus recipientaddress recipient",
        "time": "origintimestamp received datetime date receiveddatetime",
        "status": "status deliverystatus",
    },
    "teams": {
        "sender": "callernumber callerid",
        "receiver": "calleenumber destinationnumber",
        "time": "startdatetime starttime",
        "status": "successfulcall success",
        "duration": "duration durationseconds",
        "type": "calltype",
    },
    "google": {
        "sender": "sender",
        "receiver": "recipientaddress",
        "time": "eventdate startdate",
        "status": "eventstatus",
        "target": "eventtarget",
        "message": "messageid",
    },
    "asterisk": {
        **_CALL,
        "status": "disposition",
        "channel": "channel",
        "call": "uniqueid",
        "linked": "linkedid",
        "other_channel": "dstchannel",
        "context": "dcontext",
        "application": "lastapp",
        "arguments": "lastdata",
        "extension": "cnum",
        "shown": "outboundcnum",
    },
    "freeswitch": {
        **_CALL,
        "status": "hangupcause cause",
        "call": "uuid",
        "other_leg": "bleguuid",
        "application": "lastapp",
        "arguments": "lastarg",
    },
    "cucm": {
        "sender": "callingpartynumber",
        "receiver": "finalcalledpartynumber",
        "time": "datetimedisconnect datetimeorigination",
        "start": "datetimeorigination",
        "answer": "datetimeconnect",
        "duration": "duration",
        "record_type": "cdrrecordtype",
        "node": "globalcallidcallmanagerid",
        "call": "globalcallidcallid",
        "dialled": "originalcalledpartynumber",
        "sender_uri": "callingpartynumberuri",
        "receiver_uri": "finalcalledpartynumberuri",
        "pilot": "huntpilotdn",
        "pattern": "finalcalledpartypattern",
        "device": "destdevicename",
    },
    "csv": {"sender": _SENDER, "receiver": _RECEIVER, "time": _TIME},
}
_ROLES = {
    form: {role: names.split() for role, names in roles.items()} for form, roles in _VOCABULARIES.items()
}
# A header that has all of one of these sets is that product's.
_SIGNATURES = [
    ("exchange", {"eventid", "messageid", "recipientaddress"}),
    ("exchange", {"eventid", "messageid", "recipients", "source"}),
    ("exchange", {"eventid", "sender", "recipients", "messagesubject"}),
    ("google", {"recipientaddress", "eventtarget", "eventstatus"}),
    ("m365", {"senderaddress", "recipientstatus"}),
    ("m365", {"senderaddress", "recipientaddress", "received"}),
    ("m365", {"senderaddress", "recipientaddress", "status"}),
    ("m365", {"dateutc", "sender", "recipient", "subject", "status"}),
    ("teams", {"callernumber", "calleenumber", "startdatetime"}),
    ("teams", {"callernumber", "calleenumber", "upn"}),
    ("teams", {"callernumber", "calleenumber", "invitetime"}),
    ("teams", {"callerid", "destinationnumber", "upn", "calltype"}),
    ("cucm", {"callingpartynumber", "finalcalledpartynumber"}),
    ("asterisk", {"src", "dst", "disposition"}),
    ("freeswitch", {"calleridnumber", "destinationnumber"}),
]
# Matched in this exact case, because many other feeds have columns with these words.
_POWERSHELL_TRACKING = {"Timestamp", "EventId", "Sender", "Recipients"}
_TIME_SUFFIX = re.compile(r"(.+?)(utc|gmt|ms|us|ns|s|sec|seconds|millis)")
_DAY = re.compile(r"(call|event|sent|send|start)?(date|datum|fecha)(sent|received)?")
_CLOCK = re.compile(
    r"(call)?starttime|time(utc|gmt|sent|received|ofday)?|(sent|send|event)time|(uhr)?zeit|hora|heure"
)
_NEEDED = ("sender", "receiver", "time")

# A zone in a column's name: Date (UTC+01:00), Time (CET), Sent [Europe/Paris].
_ZONE = re.compile(
    r"[(\[]?(?:UTC|GMT) ?([-+\u2212]) ?([01]?\d)(?::?([0-5]\d))?[)\]]?$"
    rf"|[(\[]([A-Z][a-z]+/[\w/-]+|(?i:local(?: time)?)|{'|'.join(ZONE_HOURS).upper()})[)\]]$"
)

TABLE_FORMATS = tuple(_VOCABULARIES)
DISPOSITIONS = ("ANSWERED", "NO ANSWER", "NOANSWER", "BUSY", "FAILED", "CONGESTION", "CANCEL", "UNKNOWN")


@lru_cache(maxsize=1024)
def column_key(name: str) -> str:
    """The `header_key` of a column's name, with any time zone in it replaced by "utc"."""
    return header_key(_ZONE.sub("utc", normalize("NFKC", name)))


class Party(NamedTuple):
    """A column's name taken apart: `To Address 2` has the stem `to`, the detail `address`, and 2."""

    stem: str
    detail: str
    number: int
    # The lower, the surer.
    rank: int


@lru_cache(maxsize=4096)
def party_named(key: str, role: str) -> Party | None:
    """Parse a `column_key` as a name for a sender, receiver, copy, owner or other; None if it is not."""
    known = _ROLES["csv"].get(role, [])
    rank = known.index(key) if key in known else len(known)
    if match := _PARTIES[role].fullmatch(key[:60]):
        return Party(match[1], match[2], int(match[3] or 0), rank + ("name" in match[2] and key not in known))
    return Party(key, "", 0, rank) if key in known else None


@lru_cache(maxsize=1024)
def time_rank(name: str) -> int | None:
    """How surely this names a message's time: the lower, the surer. None for a duration or a non-time."""
    key, known = column_key(name), _ROLES["csv"]["time"]
    for penalty, stem in ((0, key), (100, (_TIME_SUFFIX.fullmatch(key) or ("", ""))[1])):
        if stem in known:
            return penalty + known.index(stem)
    return (
        LOOSE_NAME + bool(_LATER.search(key)) if _ANY_TIME.search(key) and not _LENGTH.search(key) else None
    )


def role_named(name: str) -> str | None:
    """Whether a column of this name surely holds the sender, the receiver or the time."""
    return next((role for role in _NEEDED if column_key(name) in _ROLES["csv"][role]), None)


def format_of(header: Sequence[str]) -> str:
    if set(header) >= _POWERSHELL_TRACKING:
        return "exchange"
    keys = set(map(column_key, header))
    return next((form for form, signature in _SIGNATURES if signature <= keys), "csv")


def product_columns(header: Sequence[str], form: str, fields: FieldSettings | None = None) -> Columns | None:
    """The roles in a known product's header, or None unless it has a sender, a receiver and a time."""
    keys = [column_key(name) for name in header]
    columns: Columns = {}
    if fields:
        for role, names in zip(_NEEDED, ([fields.sender], fields.receiver, [fields.time]), strict=True):
            if wanted := [column_key(name) for name in names if name]:
                columns[role] = [keys.index(key) for key in wanted if key in keys]
    chosen = set(columns)
    taken = {index for indices in columns.values() for index in indices}
    keys = ["" if index in taken else key for index, key in enumerate(keys)]
    for role, known in _ROLES[form].items():
        found = [keys.index(key) for key in known if key in keys]
        if role == "time" and not found:
            stems = [match[1] if (match := _TIME_SUFFIX.fullmatch(key)) else "" for key in keys]
            found = [stems.index(key) for key in known if key in stems]
        if found and role not in chosen:
            columns[role] = found[:1]
    if not all(columns.get(role) for role in _NEEDED):
        return None
    if "time" not in chosen:
        columns["time"] = day_and_clock(keys, columns["time"][0])
    return columns


def day_and_clock(keys: Sequence[str], time: int) -> list[int]:
    """The time's column, or the day's and the clock's where the header has a column for each."""
    stem = re.sub("date|time", "{}", keys[time], count=1)
    if "{}" in stem and stem.format("date") in keys and stem.format("time") in keys:
        return [keys.index(stem.format("date")), keys.index(stem.format("time"))]
    days, clocks = ([at for at, key in enumerate(keys) if name.fullmatch(key)] for name in (_DAY, _CLOCK))
    if time in days:
        return [time, *clocks[:1]]
    return [*days[:1], time] if time in clocks else [time]


def unit_in(name: str) -> str:
    """The unit that a time column's name ends in, as in `time_ms`; else `auto`."""
    return {"ms": "ms", "millis": "ms", "us": "us", "ns": "ns"}.get(_last_word(name), "auto")


def zone_in(name: str, given: str) -> str:
    """The zone that a time column's name ends in, if any. `given` is the setting.

    >>> zone_in("Date (UTC+1)", "UTC"), zone_in("time_utc", "Asia/Tokyo"), zone_in("Time (CET)", "UTC")
    ('+01:00', 'UTC', '+01:00')
    """
    zone = _ZONE.search(normalize("NFKC", name))
    if zone and zone[1]:
        return f"{'+' if zone[1] == '+' else '-'}{int(zone[2]):02}:{zone[3] or '00'}"
    if _last_word(name) in ("utc", "gmt"):
        return "UTC"
    if zone and "/" in zone[4]:
        try:
            return ZoneInfo(zone[4]).key
        except (KeyError, ValueError, OSError):
            return ""
    # People write EST in summer too, so an abbreviation counts only if input.timezone is left at UTC.
    hours = ZONE_HOURS.get(zone[4].lower()) if zone and given == "UTC" else None
    return "" if hours is None else f"{hours:+03}:00"


def _last_word(name: str) -> str:
    words: list[str] = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    return words[-1].lower() if len(words) > 1 else ""


def pick(columns: Mapping[str, Sequence[int]], cells: Sequence[str], role: str) -> str:
    """The cell with this role, or nothing where the table or the row has none."""
    indices = columns.get(role)
    return cells[indices[0]] if indices and indices[0] < len(cells) else ""
