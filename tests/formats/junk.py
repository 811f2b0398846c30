"""Text that is no log of messages, and lines with damage, made from a seed."""

import inspect
import json
import math
import pydoc_data.topics
from datetime import UTC, datetime, timedelta

WORDS = [
    "server",
    "worker",
    "job",
    "cache",
    "request",
    "session",
    "started",
    "stopped",
    "failed",
    "ready",
    "from",
    "to",
    "time",
    "user",
    "disk",
    "up",
]
PATHS = ["/", "/index.html", "/api/users/7", "/login?next=/", "/static/app.js"]


def moments(rng, count, regular=False):
    now = datetime(2026, 3, 2, 9, tzinfo=UTC)
    for _ in range(count):
        now += timedelta(seconds=60 if regular else rng.randrange(90))
        yield now


def address(rng):
    return f"192.0.2.{rng.randrange(1, 30)}"


def excerpt(text, rng, count):
    lines = text.splitlines()
    start = rng.randrange(max(1, len(lines) - count))
    return lines[start : start + count]


def prose(rng, count):
    topics = pydoc_data.topics.topics
    return excerpt(topics[rng.choice(sorted(topics))], rng, count)


def source_code(rng, count):
    module = __import__(rng.choice(["calendar", "colorsys", "datetime", "shutil", "smtplib", "statistics"]))
    return excerpt(inspect.getsource(module), rng, count)


def web_log(rng, count):
    form = rng.choice(
        [
            '{ip} - - [{t:%d/%b/%Y:%H:%M:%S %z}] "GET {path} HTTP/1.1" {status} {size}',
            '{ip} - ana [{t:%d/%b/%Y:%H:%M:%S %z}] "POST {path} HTTP/2" {status} {size} "-" "curl/8.1"',
            "{t:%Y-%m-%d %H:%M:%S} {ip} GET {path} {status} {size}",
            "{t:%Y-%m-%dT%H:%M:%SZ},{ip},{path},{status}",
            "{unix}.250 {size} {ip} TCP_MISS/{status} {size} GET http://example.org{path}",
            "{unix}\t{status}\t{size}",
            "{t:%Y/%m/%d %H:%M:%S} [error] 7#7: *{size} open() failed, client: {ip}, server: example.org",
            '{{"time": "{t:%Y-%m-%dT%H:%M:%SZ}", "remote": "{ip}", "path": "{path}", "status": {status}}}',
        ]
    )
    for t in moments(rng, count):
        status, size, path = rng.choice([200, 200, 304, 404]), rng.randrange(5000), rng.choice(PATHS)
        yield form.format(t=t, unix=int(t.timestamp()), ip=address(rng), path=path, status=status, size=size)


def system_log(rng, count):
    form = rng.choice(
        [
            "[{uptime:12.6f}] {words}",
            "{t:%b %e %H:%M:%S} node kernel: [{uptime:.6f}] IN=eth0 SRC={ip} DST={other} PROTO=TCP",
            "{t:%Y-%m-%dT%H:%M:%S%z} node sshd[7]: Accepted publickey for ana from {ip} port 22",
            "6,{n},{n}000,-;{words}",
            "{t:%Y-%m-%d %H:%M:%S} {words}",
            "{t:%Y-%m-%d %H:%M:%S},{n:03} {level} {words}",
            "{t:%Y-%m-%d %H:%M:%S} {level} {word} {word}",
            "{t:%Y-%m-%dT%H:%M:%SZ},{level},{word}",
            "{t:%Y-%m-%d %H:%M:%S} status installed lib{word}:amd64 1.{n}-1",
            "{t:%Y-%m-%d %H:%M:%S} login from=<ana@example.org> as=<bo@example.org>",
            "web-1  | {t:%Y-%m-%dT%H:%M:%SZ} {words}",
            'web-1  | {{"src": "{ip}", "dst": "{other}", "time": {n}}}',
        ]
    )
    for n, t in enumerate(moments(rng, count)):
        yield form.format(
            t=t,
            n=n,
            uptime=n * 0.37,
            ip=address(rng),
            other=address(rng),
            level=rng.choice(["INFO", "WARN", "ERROR"]),
            word=rng.choice(WORDS),
            words=" ".join(rng.choices(WORDS, k=rng.randrange(2, 9))),
        )


def numbers(rng, count):
    width, top, walks = rng.randrange(3, 7), rng.choice([10, 100, 10**4, 10**6]), [rng.randrange(99)] * 7

    def walk(at):
        walks[at] += rng.choice([-1, 0, 1])
        return walks[at] + 500

    def count_up(at):
        walks[at] += rng.randrange(1, top)
        return walks[at]

    def reading():
        return f"{rng.gauss(20, 9):.2f}"

    row = rng.choice(
        [
            lambda n, t: [rng.randrange(top) for _ in range(width)],
            lambda n, t: [reading() for _ in range(width)],
            lambda n, t: [n, *(rng.randrange(top) for _ in range(width - 1))],
            lambda n, t: [(n + 1) * k for k in range(1, width + 1)],
            lambda n, t: [n**k for k in range(1, width + 1)],
            lambda n, t: [n / 10, round(math.sin(n), 3), round(math.cos(n), 3)],
            lambda n, t: [int(t.timestamp()), *(reading() for _ in range(width - 1))],
            lambda n, t: [int(t.timestamp()), rng.randrange(100), rng.randrange(100)],
            lambda n, t: [f"{t:%Y-%m-%dT%H:%M}", *map(walk, range(width - 1))],
            lambda n, t: [int(t.timestamp()), *map(count_up, range(width - 1))],
            lambda n, t: [f"{t:%Y-%m-%dT%H:%M}", rng.randrange(15, 25), rng.randrange(40, 70)],
            # An edge list with weights and no times.
            lambda n, t: [n // 9 + 100, n % 9 * 3 + n // 9 + 101, rng.randrange(1, 9)],
        ]
    )
    mark = rng.choice(",;\t ")
    return [mark.join(map(str, row(n, t))) for n, t in enumerate(moments(rng, count, regular=True))]


def settings_file(rng, count):
    pairs = {
        f"{rng.choice(WORDS)}_{n}": rng.choice([n, rng.choice(WORDS), [n, n + 1, 2026]]) for n in range(count)
    }
    return rng.choice([json.dumps(pairs, indent=1).splitlines(), [f"{a} = {b}" for a, b in pairs.items()]])


KINDS = [prose, source_code, web_log, system_log, numbers, settings_file]


SPLINTERS = [
    *(bytes([byte]) for byte in b"\0\xff\"',;|\t <>@()[]{}\\#%:-+.09eTZ"),
    b"", b"<>", b' "', b"null", b"0x1", b"9" * 30, b"\\ud800", b"Feb 29",
    b"\xef\xbb\xbf", "é\u2028²٣".encode(),
]  # fmt: skip


def damaged(line, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(line) + 1)
        line = line[:start] + rng.choice(SPLINTERS) + line[start + rng.choice([0, 0, 1, 1, 5, 500]) :]
    return line
