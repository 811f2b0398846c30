"""Known calls, as people might export them: under varied headers, among decoy columns, in any order."""

from datetime import datetime, timedelta

CITIES = ["Washington DC", "Boston MA", "Paris", "New York NY", "Mobile", "Toll Free"]
NAMES = ["Ana Bell", "Bo Cole", "Cy Dunn", "Di Egan", "Ed Ford", "Flo Gray", "Gus Hale", "Ida Jones"]
IDS = [
    lambda n: f"202555{100 + n:04}",
    lambda n: f"+1202555{100 + n:04}",
    lambda n: f"(202) 555-{100 + n:04}",
    lambda n: f"{101 + n}",
    lambda n: f"user{n}@example.org",
]
PEOPLE = [
    ("Caller", "Callee"), ("From", "To"), ("Calling Number", "Called Number"), ("A Party", "B Party"),
    ("Sender", "Recipient"), ("src", "dst"), ("Source", "Destination"), ("Source", "Target"),
    ("Originating Number", "Terminating Number"), ("Caller ID", "Dialed Number"), ("Who", "Whom"),
    ("from_number", "to_number"), ("Calling No.", "Called No."), ("A-Number", "B-Number"),
    ("Anrufer", "Angerufener"), ("Caller", "Receiver"),
]  # fmt: skip
WHOLE = ["Date", "Date Time", "Timestamp", "Start Time", "Call Date", "Date/Time", "Call Start", "Placed At"]
DAYS = ["Date", "Call Date", "Start Date", "Datum"]
CLOCKS = ["Time", "Start Time", "Call Start Time", "Start", "Uhrzeit", "Time of Day", "Call Time"]


def export(rng):
    """The columns by name, the true records, and the settings that the table needs."""
    count, spell = rng.choice([2, 3, 8, 40, 150]), rng.choice(IDS)
    owned = rng.random() < 0.35
    pairs = [rng.sample(range(8), 2) for _ in range(count)]
    # In an owner's table, person 0 is a party to every call, and the first two go opposite ways.
    if owned:
        ways = [1, -1, *rng.choices([1, -1], k=count - 2)]
        pairs = [[0, rng.randrange(1, 8)][::way] for way in ways]
    start = datetime(2026, 3, 13, 6)
    moments = sorted(start + timedelta(seconds=rng.randrange(12 * 86400)) for _ in pairs)
    truth = [(spell(a), spell(b), f"{at.isoformat()}Z") for (a, b), at in zip(pairs, moments, strict=True)]
    people, settings = _people(rng, pairs, spell, owned)
    columns = people | _times(rng, moments)
    decoys = _decoys(rng, pairs, moments, spell, owned)
    for name, cells in rng.sample(decoys, rng.randrange(6)):
        # Beside numbers under unknown headers, the parties' names would be a true reading too.
        if not (name.endswith(" Name") and "Who" in columns):
            columns.setdefault(name, cells)
    return dict(rng.sample(list(columns.items()), len(columns))), truth, settings


def _people(rng, pairs, spell, owned):
    first, second = rng.choice(PEOPLE)
    columns = {first: [spell(a) for a, _ in pairs], second: [spell(b) for _, b in pairs]}
    if not owned:
        return columns, {}
    out, taken = rng.choice([("Outgoing", "Incoming"), ("OUT", "IN"), ("MOC", "MTC"), ("Dialed", "Received")])
    ways = {rng.choice(["Direction", "Call Type", "Type"]): [taken if a else out for a, _ in pairs]}
    others, style = [spell(a or b) for a, b in pairs], rng.randrange(4)
    if style == 0:
        return columns | ways, {}
    if style == 1:
        return {rng.choice(["Number", "Phone Number", "Other Party"]): others} | ways, {"owner": spell(0)}
    if style == 2:
        first, second = rng.choice(
            [("Subscriber", "Other Party"), ("MSISDN", "B Party"), ("Target No", "Number")]
        )
    return {first: [spell(0)] * len(pairs), second: others} | ways, {}


def _times(rng, moments):
    def written(pattern, hours=0):
        return [(at + timedelta(hours=hours)).strftime(pattern) for at in moments]

    day, style = rng.choice(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y"]), rng.randrange(6)
    whole, apart, clock = rng.choice(WHOLE), rng.choice(DAYS), rng.choice(CLOCKS)
    if style == 0:
        return {whole: [str(int((at - datetime(1970, 1, 1)).total_seconds())) for at in moments]}
    if style == 1:
        return {whole: written(f"{day} %H:%M:%S")}
    if style == 2:
        return {
            apart: written(day),
            clock: written("%I:%M:%S"),
            rng.choice(["AM/PM", "Period"]): written("%p"),
        }
    if style == 3:
        zone, hours = rng.choice([("+02:00", 2), ("UTC+1", 1), ("Asia/Tokyo", 9), ("EDT", -4), ("MEZ", 1)])
        zones = {rng.choice(["Time Zone", "TZ"]): [zone] * len(moments)}
        return {apart: written(day, hours), clock: written("%H:%M:%S", hours)} | zones
    return {apart: written(day), clock: written(rng.choice(["%H:%M:%S", "%I:%M:%S %p"]))}


def _decoys(rng, pairs, moments, spell, owned):
    lengths = [rng.randrange(5, 900) for _ in pairs]
    ends = [at + timedelta(seconds=length) for at, length in zip(moments, lengths, strict=True)]

    def any_of(values):
        return rng.choices(values, k=len(pairs))

    decoys = [
        ("Destination", any_of(CITIES)),
        ("Origin", any_of(CITIES)),
        ("Source", any_of(["web", "app", "desk"])),
        ("Time", list(map(str, lengths))),
        ("Time", [f"00:{length // 60:02}:{length % 60:02}" for length in lengths]),
        ("Duration", [f"{length // 60}:{length % 60:02}" for length in lengths]),
        ("Seconds", list(map(str, lengths))),
        ("End Time", [f"{end:%H:%M:%S}" for end in ends]),
        ("End Date", [str(end) for end in ends]),
        ("Invoice Date", any_of(["2026-04-30"])),
        ("Exported At", any_of(["2026-04-30 08:00:00"])),
        ("Cost", [f"{length / 100:.2f}" for length in lengths]),
        ("Id", [str(n + 1) for n in range(len(pairs))]),
        ("IMEI", any_of(["490154203237518", "356938035643809"])),
        ("Zone", any_of(["1", "2", "3"])),
        ("CC", any_of(["1", "44"])),
        ("Status", any_of(["Answered", "Missed"])),
        ("Type", any_of(["Voice", "SMS"])),
        ("Notes", any_of(["", "", "call back, soon"])),
    ]
    if owned:
        return [*decoys, ("Target", any_of([spell(0)])), ("Name", [NAMES[a or b] for a, b in pairs])]
    return [*decoys, ("Caller Name", [NAMES[a] for a, _ in pairs]), ("To Name", [NAMES[b] for _, b in pairs])]
