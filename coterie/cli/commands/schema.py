"""`coterie schema`."""

import json
from typing import Annotated

import typer

from coterie.errors import UsageError


def schema(
    name: Annotated[str, typer.Argument(metavar="NAME", help="records, events or rejections.")],
) -> None:
    """Print the JSON Schema of records, events or dead letters."""
    from coterie.events.schemas import SCHEMAS

    if name not in SCHEMAS:
        raise UsageError(f"there is no schema {name}: choose from {', '.join(SCHEMAS)}")
    print(json.dumps(SCHEMAS[name](), indent=2))
