"""Given `STEP COMMAND...`, runs the command and kills it at that step of a commit."""

import os
import signal
import sys
import time

from kafka import KafkaProducer
from kafka.producer.transaction_manager import TransactionManager

from coterie.cli.app import main
from coterie.state.stored.store import Store
from coterie.stream.commit import Committer

# The process dies as this method is called.
STEPS = {
    "before the checkpoint": (Store, "save"),
    "inside the checkpoint": (Store, "set_meta"),
    "after the checkpoint": (KafkaProducer, "begin_transaction"),
    "while sending": (KafkaProducer, "flush"),
    "after sending": (KafkaProducer, "send_offsets_to_transaction"),
    "after the offsets": (KafkaProducer, "commit_transaction"),
    "while committing": (TransactionManager, "_complete_transaction"),
    "after the commit": (Store, "mark_published"),
}
_STEPS_A_COMMIT = 10


def arm(owner, method):
    assert hasattr(owner, method)
    emit, steps = Committer.emit, 0

    def die(*_, **__):
        # Lets what is on its way reach the broker.
        time.sleep(0.1)
        os.kill(os.getpid(), signal.SIGKILL)

    def emit_and_commit(self, events):
        nonlocal steps
        emit(self, events)
        steps += 1
        if steps == 2 * _STEPS_A_COMMIT:
            setattr(owner, method, die)
        if steps % _STEPS_A_COMMIT == 0:
            self.commit()

    Committer.emit = emit_and_commit


if __name__ == "__main__":
    arm(*STEPS[sys.argv.pop(1)])
    main()
