"""Each log in `cases` gives the records in its `.expected` file, or a refusal that names the cause."""

import json
import shlex
from pathlib import Path

import pytest

from tests.cli.running import in_process, refusal

CASES = Path(__file__).with_name("cases")
# An `.expected` file describes a refusal in a sentence. These are the words that it must have.
REFUSALS = {
    "enron-kaggle": ["the header (file,message) names no sender, receiver and time"],
    "exchange-no-header": ["an Exchange tracking log without its #Fields line"],
    "exchange-ps-string-array": ["Recipients", "holds System.String[]", 'export it with -join ";"'],
    "exim-quiet-day": ["no usable row", "4 other log lines"],
    "konect-bipartite": ['"% bip" means two kinds of node'],
    "message-header-lacks-sender": ["names no sender: ", "input.fields.sender"],
    "time-is-year": ["may be years", "input.time_format=%Y"],
    "wrong-column-name": ['no column "momnet"', "writer,reader,moment"],
    "wrong-column-one-of-two": ['no column "cpoy"'],
    "wrong-key": ['key "momnet"'],
}


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.expected")))
def test_case(name):
    files = {path.suffix: path for path in CASES.iterdir() if path.stem == name}
    expected = files.pop(".expected").read_text()
    flags = shlex.split(files.pop(".args").read_text()) if ".args" in files else []
    [log] = files.values()
    if expected.startswith("error:"):
        message = refusal("parse", log, *flags)
        assert [words for words in REFUSALS[name] if words not in message] == []
    else:
        records = map(json.loads, in_process("parse", log, *flags).stdout.splitlines())
        assert [" ".join(record.values()) for record in records] == expected.splitlines()
