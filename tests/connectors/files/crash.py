"""`python -m tests.connectors.files.crash STEP COMMAND...` kills a shipper at a step of its first round."""

import os
import signal
import sys

from kafka import KafkaProducer

from tests.cli.running import main
from tests.reader_internals import locate

# The process dies as this method returns.
STEPS = {
    "read": locate("stamp_round"),
    "stored": (KafkaProducer, "begin_transaction"),
    "sent": (KafkaProducer, "send_offsets_to_transaction"),
    "committed": locate("transact"),
}


def arm(owner, name):
    method = getattr(owner, name)

    def fatal(*arguments):
        method(*arguments)
        os.kill(os.getpid(), signal.SIGKILL)

    setattr(owner, name, fatal)


if __name__ == "__main__":
    arm(*STEPS[sys.argv.pop(1)])
    main()
