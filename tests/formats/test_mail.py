"""Mail counts once, between the people who wrote and received it."""

import pytest

from coterie import UsageError
from tests.formats.samples import ANA, BO, CY, at, postfix_from, postfix_to
from tests.reader_internals import KEY, read_feed, read_file, read_paths

TEAM, NINE = "team@lists.example.org", at("09:00:00")
A, B = "1vAAAA-000001-AA", "1vBBBB-000002-BB"
REMOTE = "R=dnslookup T=remote_smtp H=mx.example.net [192.0.2.9]"


def pairs(result):
    assert result.rejections == []
    return [record[:2] for record in result.records]


def message(header=f"From: {ANA}\nTo: {BO}"):
    return f"{header}\nDate: Mon, 2 Mar 2026 09:00:00 +0000\n\nText\n"


@pytest.mark.parametrize(
    "address",
    [
        "SRS0=k3Fq=AB=example.org=ana@example.net",
        "SRS0+k3Fq=AB=example.org=Ana@example.net",
        "SRS1=Zp8w=example.net==k3Fq=AB=example.org=ana@example.com",
        "bo+SRS=k3Fq=AB=example.org=ana@example.net",
        "prvs=0123abcdef=ana@example.org",
        "prvs=ana=0123abcdef@example.org",
        "msprvs1=19abcDEF=ana@example.org",
        "btv1==123abc==ana@example.org",
        "SRS0=k3Fq=AB=example.org=prvs=0123abcdef=ana@example.net",
    ],
)
def test_a_rewritten_sender_is_unwrapped(address):
    records = read_feed(["from,to,time", f"{address},a=b@example.org,{NINE}"]).records
    assert records == [(ANA, "a=b@example.org", NINE)]


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        (f"From: Ana via Team <{TEAM}>\nTo: {TEAM}\nReply-To: {ANA}", [(ANA, TEAM)]),
        (f"From: Ana via Team <{TEAM}>\nTo: {TEAM}\nReply-To: {TEAM}\nCc: {ANA}", [(ANA, TEAM)]),
        (f"From: \"'Ana' via Team\" <{TEAM}>\nTo: {BO}\nX-Original-Sender: {ANA}", [(ANA, BO)]),
        (f"From: Ana via lists <ana=example.org@example.net>\nTo: {TEAM}\nList-Id: <t>", [(ANA, TEAM)]),
        (f"From: {ANA}.INVALID\nTo: {TEAM}\nList-Post: <mailto:{TEAM}>", [(ANA, TEAM)]),
        (f"From: {CY}\nTo: {TEAM}\nList-Id: <t>\nReply-To: {ANA}\nX-Original-From: {ANA}", [(CY, TEAM)]),
        (f"From: Cy via phone <{CY}>\nTo: {BO}\nReply-To: {ANA}", [(CY, BO)]),
    ],
)
def test_the_author_behind_a_list(tmp_path, header, expected):
    assert pairs(read_file(tmp_path, message(header))) == expected


@pytest.mark.parametrize("key", [None, KEY])
def test_stray_files_cost_a_folder_nothing(tmp_path, key):
    files = {
        "ana/Inbox.msf": b"// <!-- <mdb:mork:z v='1.4'/> -->",
        "ana/attachment.zip": b"PK\x03\x04",
        "ana/cut.gz": b"\x1f\x8b\x08\0",
        "ana/empty": b"",
        "ana/new/1": message().encode(),
        "ana/tmp-notes/2": message(f"From: {CY}\nTo: {BO}").encode(),
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    result = read_paths([tmp_path], privacy_key=key)
    assert len(result.records) == 2
    assert result.account.left_out == {"files that are not mail": 3, "malformed": 1}
    assert ("ana" in repr(result.rejections).replace(str(tmp_path), "")) == (key is None)


def test_a_folder_of_logs_is_refused(tmp_path):
    (tmp_path / "calls.csv").write_text("from,to,time\na,b,1\n")
    with pytest.raises(UsageError, match="folder with no mail in it: name the files"):
        read_paths([tmp_path])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([f"{A} (= {ANA} P=esmtp", f"{A} => {BO} {REMOTE}"], [(ANA, BO)]),
        ([f"{A} => {BO} F=<{ANA}> {REMOTE}"], [(ANA, BO)]),
        ([f"{A} <= {ANA} P=local", f"{A} => /var/mail/all <system-filter> T=address_file"], []),
        ([f"{A} <= {ANA} P=local", f"{A} => bo <{BO}> T=a", f"{A} => |/bin/away <{BO}> T=b"], [(ANA, BO)]),
        ([f"{A} <= {ANA} P=local", f"{A} => bo <{BO}> R=spam T=spam_folder"], [(ANA, BO)]),
        ([f"{A} >> {BO} {REMOTE}", f"{A} >> {CY} {REMOTE}", f"{A} <= {ANA} P=smtp"], [(ANA, BO), (ANA, CY)]),
        (
            [
                f"{B} <= {ANA} P=esmtp",
                f'{A} >> {BO} {REMOTE} C="250 OK id={B}"',
                f"{A} <= {ANA} P=esmtp",
                f"{B} => bo <{BO}> T=a",
            ],
            [(ANA, BO)],
        ),
        (
            [
                f"{A} <= {ANA} H=desk [192.0.2.1] P=esmtp",
                f"{B} <= {ANA} U=mail P=spam-scanned",
                f"{A} => bo <{BO}> R=spamcheck_router T=spamcheck",
                f"{B} => bo <{BO}> R=localuser T=maildir",
            ],
            [(ANA, BO)],
        ),
    ],
)
def test_exim(lines, expected):
    assert pairs(read_feed([f"2026-03-02 09:00:00 {line}" for line in lines], 1, restart=True)) == expected


def postfix_line(daemon, text):
    return f"{NINE} mx1 postfix/{daemon}[8]: {text}\n"


@pytest.mark.parametrize("filter_first", [True, False])
@pytest.mark.parametrize(("second_id", "count"), [("1", 1), ("2", 2)])
def test_a_pipe_that_hands_mail_back_is_known_by_the_message_id(filter_first, second_id, count):
    arrival = [
        postfix_line("cleanup", "AAA111: message-id=<1@example.org>"),
        postfix_from(NINE, "AAA111", ANA),
    ]
    piped = [postfix_to(NINE, "AAA111", BO, "sent (delivered via footer)", "footer", service="postfix/pipe")]
    again = [
        postfix_line("pickup", f"BBB222: uid=99 from=<{ANA}>"),
        postfix_line("cleanup", f"BBB222: message-id=<{second_id}@example.org>"),
        postfix_from(NINE, "BBB222", ANA),
        postfix_to(NINE, "BBB222", BO),
    ]
    lines = arrival + (piped + again if filter_first else again + piped)
    assert pairs(read_feed(lines, 1, restart=True)) == [(ANA, BO)] * count


def test_postfixs_files_commands_and_host_names():
    lines = [
        postfix_from(NINE, "AAA111", ANA),
        postfix_to(NINE, "AAA111", "void@example.org", "sent (delivered to file: /dev/null)", "local"),
        postfix_to(NINE, "AAA111", BO, "sent (delivered to command: vacation)", "local"),
        postfix_to(NINE, "AAA111", BO, "sent (delivered to mailbox)", "local"),
        postfix_to(NINE, "AAA111", CY, host="second-name"),
    ]
    assert pairs(read_feed(lines, 1, restart=True)) == [(ANA, BO), (ANA, CY)]


def test_one_server_hands_mail_to_another():
    lines = [
        postfix_from(NINE, "AAA111", ANA),
        f"{NINE} store exim[7]: {B} <= {ANA} H=mx1 [192.0.2.1] P=esmtp",
        postfix_to(NINE, "AAA111", BO, f"sent (250 OK id={B})"),
        f"{NINE} store exim[7]: {B} => bo <{BO}> R=localuser T=maildir",
    ]
    assert pairs(read_feed(lines)) == [(ANA, BO)]


@pytest.mark.parametrize("place", [1, 2, 4])
def test_a_pipe_that_hands_mail_back_in_a_log_without_message_ids(place):
    lines = [
        postfix_from(NINE, "AAA111", ANA),
        postfix_line("pickup", f"BBB222: uid=99 from=<{ANA}>"),
        postfix_from(NINE, "BBB222", ANA),
        postfix_to(NINE, "BBB222", BO),
    ]
    piped = postfix_to(NINE, "AAA111", BO, "sent (delivered via footer)", "footer", service="postfix/pipe")
    lines.insert(place, piped)
    # The next mail's pipe hands nothing back.
    lines += [postfix_from(NINE, "CCC333", ANA), piped.replace("AAA111", "CCC333").replace(BO, CY)]
    assert pairs(read_feed(lines, 1, restart=True)) == [(ANA, BO), (ANA, CY)]


@pytest.mark.parametrize(
    "separator", ["From ", "From Bo Cole", "From - Mon Mar 2 2026", "From x Mon Mar  2 09:00:00 2026\n"]
)
def test_no_message_vanishes_at_an_odd_separator(tmp_path, separator):
    prose = "From here on\nNote: this is text\n\n"
    assert pairs(read_file(tmp_path, f"{separator}\n{message()}\n{prose}" * 3)) == [(ANA, BO)] * 3


def emlx(text, flags):
    return (
        f"{len(text):<10}\n{text}<plist><dict><key>flags</key>\n<integer>{flags}</integer></dict></plist>\n"
    )


def test_drafts_are_not_mail_and_apples_messages_are(tmp_path):
    files = {
        "INBOX.mbox/Messages/1.emlx": emlx(message(), 1),
        "INBOX.mbox/Messages/2.emlx": emlx(message(), 65),
        "Drafts.mbox/Messages/3.emlx": emlx(message(), 1),
        "cur/4:2,DS": message(),
        "cur/5:2,S": message(),
        ".Drafts/cur/6:2,S": message(),
        "7.eml": f"X-Unsent: 1\n{message()}",
        "8.eml": f"X-Gmail-Labels: Important,Draft contracts\n{message()}",
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    result = read_paths([tmp_path])
    assert (pairs(result), result.account.left_out) == ([(ANA, BO)] * 3, {"drafts": 5})
    assert pairs(read_paths([tmp_path / "INBOX.mbox/Messages/1.emlx"])) == [(ANA, BO)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_reply_in_a_list_archive_goes_to_the_author_whom_it_answers(tmp_path, order):
    posts = [
        "From: ana at example.org (Ana)\nMessage-ID: <1@x>",
        f"From: {BO}\nMessage-ID: <2@x>\nIn-Reply-To: <1@x> (Ana's message)",
        f"From: {CY}\nMessage-ID: <3@x>\nReferences: <1@x>\n <2@x>",
        f"From: {CY}\nMessage-ID: <4@x>\nIn-Reply-To: <lost@x>",
    ]
    for number, post in enumerate(posts):
        (tmp_path / str(number)).write_text(f"From x Mon Mar  2 09:00:00 2026\n{message(post)}")
    result = read_paths(sorted(tmp_path.iterdir())[::order])
    assert sorted(pairs(result)) == [(BO, ANA), (CY, BO)]
    assert (result.account.rows, sorted(result.account.left_out.values())) == (4, [1, 1])
