"""`coterie schema`."""

import json
from typing import Annotated

import typer

from coterie.errors import UsageError


def schema(
    name: Annotated[str, typer.Argument(metavar="NAME", help="records, events, rejections or parts.")],
) -> None:
    """Print the JSON Schema of records, events, dead letters, or the parts of a large one in Kafka."""
    from coterie.events.schemas import SCHEMAS

    if name not in SCHEMAS:
        raise UsageError(f"there is no schema {name}: choose from {', '.join(SCHEMAS)}")
    print(json.dumps(SCHEMAS[name](), indent=2))
