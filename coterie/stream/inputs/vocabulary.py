"""What tables and feeds call their columns."""

import re
from collections.abc import Mapping, Sequence

from coterie.config.inputs import FieldSettings, InputSettings
from coterie.errors import UsageError
from coterie.stream.inputs.tables import header_key

# For each role, the columns that hold it.
Columns = dict[str, list[int]]

# Each role's names, the surest first.
_SENDER = (
    "sender from caller src senderaddress fromaddress senderemail fromemail emailfrom mailfrom "
    "senderid fromid callerid srcid sourceid fromnumber callernumber callingnumber callingparty calling "
    "calleridnumber sourcenumber anumber aparty fromuser sourceuser fromnode fromnodeid sourcenode srcnode "
    "source sendername fromname sentby originator origin author usera user1 person1 node1 id1 i u "
    "absender von expediteur remitente de"
)
_RECEIVER = (
    "receiver receivers recipient recipients to callee dst target destination dest recipientaddress "
    "recipientaddresses receiveraddress toaddress toaddresses recipientemail receiveremail toemail emailto "
    "mailto rcpt rcptto torecipients receiverid recipientid toid calleeid dstid targetid destinationid "
    "tonumber calleenumber callednumber calledparty called destinationnumber dialednumber bnumber bparty "
    "touser targetuser tonode tonodeid targetnode dstnode tgt receivername recipientname toname sentto "
    "userb user2 person2 node2 id2 j v empfanger an destinataire destinatario para"
)
_TIME = (
    "time timestamp datetime date eventtime eventdate eventtimestamp ts unixtime unixts unixtimestamp epoch "
    "sent sentat senttime sentdate datesent timesent datetimesent sentdatetime sendtime senddate calldate "
    "calltime start starttime startdate startedat startstamp received receivedat receivedtime "
    "receiveddatetime datereceived createdat created when seconds t zeit datum zeitstempel fecha"
)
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
        "time": "origintimestamp received datetime date",
        "status": "status deliverystatus",
    },
    "asterisk": {**_CALL, "status": "disposition", "channel": "channel", "call": "uniqueid"},
    "freeswitch": {**_CALL, "status": "hangupcause cause", "call": "uuid", "other_leg": "bleguuid"},
    "csv": {"sender": _SENDER, "receiver": _RECEIVER, "time": _TIME, "op": "op"},
}
_ROLES = {
    form: {role: names.split() for role, names in roles.items()} for form, roles in _VOCABULARIES.items()
}
# A header that has all of one of these sets is that product's.
_SIGNATURES = [
    ("exchange", {"eventid", "messageid", "recipientaddress"}),
    ("exchange", {"eventid", "messageid", "recipients", "source"}),
    ("m365", {"senderaddress", "recipientstatus"}),
    ("m365", {"senderaddress", "recipientaddress", "received"}),
    ("m365", {"senderaddress", "recipientaddress", "status"}),
    ("asterisk", {"src", "dst", "disposition"}),
    ("freeswitch", {"calleridnumber", "destinationnumber"}),
]
_COPIES = ("cc", "bcc", "ccrecipients", "bccrecipients", "ccaddress", "bccaddress")
_TIME_SUFFIX = re.compile(r"(.+?)(utc|gmt|ms|us|ns|s|sec|seconds|millis)")
_DAY = re.compile(r"(call|event|sent|send|start)?(date|datum|fecha)(sent|received)?")
_CLOCK = re.compile(
    r"starttime|time(utc|gmt|sent|received|ofday)?|(sent|send|event)time|(uhr)?zeit|hora|heure"
)
_NEEDED = ("sender", "receiver", "time")

TABLE_FORMATS = tuple(_VOCABULARIES)


def format_of(header: Sequence[str]) -> str:
    keys = set(map(header_key, header))
    return next((form for form, signature in _SIGNATURES if signature <= keys), "csv")


def find_columns(header: Sequence[str], form: str, fields: FieldSettings | None = None) -> Columns | None:
    """The roles in a header, or None unless it has a sender, a receiver and a time."""
    keys = [header_key(name) for name in header]
    columns: Columns = {}
    if fields:
        for role, names in zip(_NEEDED, ([fields.sender], fields.receiver, [fields.time]), strict=True):
            if wanted := [header_key(name) for name in names if name]:
                columns[role] = [keys.index(key) for key in wanted if key in keys]
    chosen = set(columns)
    taken = {place for places in columns.values() for place in places}
    keys = ["" if place in taken else key for place, key in enumerate(keys)]
    for role, known in _ROLES[form].items():
        found = [keys.index(key) for key in known if key in keys]
        if role == "time" and not found:
            stems = [match[1] if (match := _TIME_SUFFIX.fullmatch(key)) else "" for key in keys]
            found = [stems.index(key) for key in known if key in stems]
        if found and role not in chosen:
            columns[role] = found[:1]
    if not all(columns.get(role) for role in _NEEDED):
        return None
    if form == "csv" and "receiver" not in chosen:
        first = columns["receiver"][0]
        more = (keys[first], *_COPIES)
        columns["receiver"] += [place for place, key in enumerate(keys) if key in more and place != first]
    if "time" not in chosen:
        columns["time"] = day_and_clock(keys, columns["time"][0])
    return columns


def day_and_clock(keys: Sequence[str], time: int) -> list[int]:
    """The day and the clock may have a column each. A day alone would put every row at midnight."""
    stem = re.sub("date|time", "{}", keys[time], count=1)
    if "{}" in stem and stem.format("date") in keys and stem.format("time") in keys:
        return [keys.index(stem.format("date")), keys.index(stem.format("time"))]
    days, clocks = ([at for at, key in enumerate(keys) if name.fullmatch(key)] for name in (_DAY, _CLOCK))
    if time in days:
        return [time, *clocks[:1]]
    return [*days[:1], time] if time in clocks else [time]


def time_suffix(name: str) -> str:
    """The zone or unit that a time column's name ends in, as in `Date (UTC)` and `time_ms`."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)
    last = words[-1].lower() if len(words) > 1 else ""
    return {"gmt": "utc", "millis": "ms"}.get(last, last)


def chosen_fields(settings: InputSettings) -> FieldSettings:
    """`input.fields`, or `input.columns` where it gives the input's own names for time, sender, receiver."""
    names = settings.columns
    if not names or any(find_columns(names, form) for form in ("csv", "freeswitch")):
        return settings.fields
    roles = _ROLES["csv"]
    misplaced = any(
        header_key(name) in roles[role]
        for name, own in zip(names, ("time", "sender", "receiver"), strict=False)
        for role in _NEEDED
        if role != own
    )
    if len(names) != 3 or misplaced or len(set(filter(header_key, names))) != 3:
        raise UsageError("--columns must name a time, a sender and a receiver, as in time,sender,-,receiver")
    return FieldSettings(time=names[0], sender=names[1], receiver=(names[2],))


def pick(columns: Mapping[str, Sequence[int]], cells: Sequence[str], role: str) -> str:
    """The cell with this role, or nothing where the table or the row has none."""
    places = columns.get(role)
    return cells[places[0]] if places and places[0] < len(cells) else ""
