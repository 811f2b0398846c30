"""Records as `parse` writes them and `ship` sends them."""

import msgspec
import numpy as np

from coterie.state.batch import ADD, MESSAGE, REMOVE, Batch
from coterie.times import SECOND

_TEMPLATES = {
    MESSAGE: b'{"sender":%b,"receiver":%b,"time":"%bZ"}',
    ADD: b'{"op":"add","source":%b,"target":%b,"time":"%bZ"}',
    REMOVE: b'{"op":"remove","source":%b,"target":%b,"time":"%bZ"}',
}


def encode_records(batch: Batch) -> list[bytes]:
    """One JSON record for each row, without a line end."""
    batch = batch.compact()
    names = np.array(list(map(msgspec.json.encode, batch.names)), object)
    stamps = batch.time.astype("datetime64[us]").astype("S26")
    # NumPy ends a string at its trailing zero bytes, so this drops the fraction from whole seconds.
    stamps.view(np.uint8).reshape(-1, 26)[batch.time % SECOND == 0, 19:] = 0
    fields = zip(names[batch.sender].tolist(), names[batch.receiver].tolist(), stamps.tolist(), strict=True)
    if not batch.kind.any():
        return list(map(_TEMPLATES[MESSAGE].__mod__, fields))
    return [_TEMPLATES[kind] % row for kind, row in zip(batch.kind.tolist(), fields, strict=True)]
