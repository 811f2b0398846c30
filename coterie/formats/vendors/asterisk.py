"""Asterisk's call detail records, FreePBX's included.

`src` and `dst` are what the dial plan saw: perhaps the trunk's number, a ring group or a queue.
The channels tell which telephones were in the call.
"""

import re

from coterie.formats.context import Context
from coterie.formats.detect.vocabulary import DISPOSITIONS
from coterie.formats.outcomes import Damaged, Outcome, Skip
from coterie.formats.vendors.calls import NO_CALLEE, close_leg, count_once, end_of
from coterie.formats.vendors.row import VendorRow
from coterie.times import DAY

_UNIQUE_ID = re.compile(r"(.*-)?\d+\.\d+")
# PJSIP/103-000000a3, or Local/103@from-queue-00000001;1.
_CHANNEL = re.compile(r"\w+/([^@]+?)(?:@.*|-[0-9a-f]+(?:;\d)?)?")
# FreePBX's follow-me dials Local/FMPR-103 and Local/RG-600-103#.
_LOCAL_NUMBER = re.compile(r"(?:[A-Z]+-(?:\d+[-*])?)?(\+?\d{2,})#?")
_EXTENSION = re.compile(r"\d{2,6}")
# A person's further telephone: 103-mobile.
_NAMED_EXTENSION = re.compile(r"(\d{2,6})[-_][A-Za-z]\w*")
_NUMBER = re.compile(r"\+?\d{2,}")
_USER_NAME = re.compile(r"(?!.*(?i:trunk))[A-Za-z][A-Za-z._]+")
_MAILBOX = re.compile(r"vm[bisu](\d+)")
_FROM_OUTSIDE = re.compile(r"trunk|pstn|did|incoming|inbound|external")
_CONNECTING = ("dial", "retrydial", "queue", "appdial", "appqueue", "followme", "bridge", "page")
_MACHINES = (
    "voicemail", "voicemailmain", "playback", "background", "waitexten", "musiconhold", "echo", "confbridge",
    "meetme", "receivefax", "sendfax", "directory",
)  # fmt: skip
_SHORTEST_OUTSIDE_NUMBER = 7


def read_call(row: VendorRow, context: Context) -> Outcome:
    end, every_call = end_of(row, context), context.settings.unanswered_calls
    if not _was_answered(row) and not every_call:
        return Skip.UNANSWERED
    caller, callee, leg = _caller(row), _callee(row), _local_leg(row, end)
    mailbox = _MAILBOX.fullmatch(callee)
    if mailbox or _reached_machine(row):
        # Voicemail is a call that its owner did not take.
        if not (every_call and (mailbox or row["application"].lower() == "voicemail")):
            close_leg(leg, context)
            return Skip.MACHINE
        callee = mailbox[1] if mailbox else callee
    # Rows of one call share a start, an id or a channel.
    same: list[tuple[object, ...]] = [(row["start"] or end,)]
    if _UNIQUE_ID.fullmatch(row["call"]):
        same += [(call,) for call in (row["call"], row["linked"]) if _UNIQUE_ID.fullmatch(call)]
    else:
        # Channels' names are used again, so they link only a row that starts as another ends.
        same += [(row["channel"], edge) for edge in (row["start"], row.time)]
    return count_once(caller, callee, end, context, same, leg if _was_answered(row) else "")


def _was_answered(row: VendorRow) -> bool:
    if "status" in row:
        if row["status"].upper() not in DISPOSITIONS:
            raise Damaged("the call has no known disposition")
        return row["status"].upper() == "ANSWERED"
    return row.is_nonzero("answer", "billsec")


def _reached_machine(row: VendorRow) -> bool:
    """Whether voicemail or a menu took the call, which Asterisk logs as ANSWERED too."""
    application = row["application"].lower()
    if application.startswith("voicemail"):
        return True
    if "other_channel" not in row:
        return application in _MACHINES
    alone = not row["other_channel"] and application not in ("", "dial", "stasis", "agi", "deadagi")
    return alone and (application in _MACHINES or _was_answered(row))


def _caller(row: VendorRow) -> str:
    """The caller's extension if it can be found: in an outgoing call, `src` is the site's public number."""
    source = row["sender"]
    if _EXTENSION.fullmatch(source):
        return source
    device, extension = _peer(row["channel"]), row["extension"]
    # FreePBX notes the extension, but also that of whoever transferred an outside call.
    its_own = row["shown"] == source if row["shown"] else not _is_from_outside(row)
    if _EXTENSION.fullmatch(extension) and (its_own or device == extension):
        return extension
    outbound = _dialled(row) and device != _peer(row["other_channel"])
    inside = not row["channel"].startswith("Local/") and not _is_from_outside(row)
    shown = not source or _NUMBER.fullmatch(source)
    return device if shown and outbound and inside and _EXTENSION.fullmatch(device) else source


def _is_from_outside(row: VendorRow) -> bool:
    return _FROM_OUTSIDE.search(f"{row['context']} {_peer(row['channel'])}".lower()) is not None


def _callee(row: VendorRow) -> str:
    """Who answered, judged by `dstchannel`; or `dst`, if that is the same line or nothing better is known."""
    wanted, channel = row["receiver"], row["other_channel"]
    if not channel or wanted in ("h", "hangup") or wanted.startswith(("*", "#")):
        return wanted
    peer = _peer(channel)
    no_person = NO_CALLEE.fullmatch(wanted) or row["application"].lower() == "queue"
    if channel.startswith("Local/"):
        reached = local[1] if (local := _LOCAL_NUMBER.fullmatch(peer)) else ""
    elif not (reached := _dialled(row)):
        if named := _NAMED_EXTENSION.fullmatch(peer):
            reached = named[1]
        elif _EXTENSION.fullmatch(peer) and (no_person or not _devices_have_own_numbers(row)):
            reached = peer
    if no_person:
        return reached or (peer if _USER_NAME.fullmatch(peer) else "")
    return reached if reached and not _same_line(wanted, reached) else wanted


def _same_line(wanted: str, reached: str) -> bool:
    """Whether two numbers are one line: routes change prefixes, and a second telephone extends the number."""
    shorter, longer = sorted((wanted.lstrip("+"), reached.lstrip("+")), key=len)
    if len(shorter) >= _SHORTEST_OUTSIDE_NUMBER:
        return longer.endswith(shorter[-_SHORTEST_OUTSIDE_NUMBER:])
    # The site's outside number may well end in the extension that it rings.
    inbound = len(wanted) >= _SHORTEST_OUTSIDE_NUMBER > len(reached)
    return not inbound and (longer.endswith(shorter) or longer.startswith(shorter))


def _devices_have_own_numbers(row: VendorRow) -> bool:
    """Whether devices are numbered apart from their users, as the caller's own device shows."""
    source, device = row["sender"], _peer(row["channel"])
    numbered = _EXTENSION.fullmatch(source) and _EXTENSION.fullmatch(device)
    return bool(numbered) and source != device and not row["channel"].startswith("Local/")


def _dialled(row: VendorRow) -> str:
    """The number that was dialled through the other channel, if that is a trunk."""
    trunk = _peer(row["other_channel"])
    if row["application"].lower() not in _CONNECTING:
        return ""
    found = {}
    for target in re.split("[,|]", row["arguments"])[0].split("&"):
        technology, *path = target.split("/")
        if technology != "Local" and path:
            # SIP/2025550143@trunk, or SIP/trunk/2025550143.
            number, at, host = path[-1].removeprefix("sip:").partition("@")
            through = path[0] if len(path) > 1 else host if at else ""
            # In PJSIP/102/sip:84726153@192.0.2.5 it is only the name under which a telephone registered.
            contact = path[-1].startswith("sip:") and _EXTENSION.fullmatch(through)
            if through and _NUMBER.fullmatch(number) and number != through and not contact:
                found[number] = through
    # A group of lines, as in DAHDI/g0, is not what its channels are called.
    numbers = [number for number, through in found.items() if through == trunk or "&" not in row["arguments"]]
    return numbers[0] if len(numbers) == 1 else ""


def _peer(channel: str) -> str:
    """A telephone's or a trunk's name. A line card's channels are only numbered ports."""
    match = _CHANNEL.fullmatch(channel[:200])
    return match[1] if match and not channel.upper().startswith(("DAHDI/", "ZAP/")) else ""


def _local_leg(row: VendorRow, end: int) -> str:
    """A key that both halves of a Local channel share. It has the day, as numbers recur after a restart."""
    names = (row["channel"], row["other_channel"])
    local = next((name for name in names if name.startswith("Local/") and name[-2:] in (";1", ";2")), "")
    return local and f"{local[:-2]} {row['sender']} {end // DAY}"
