"""What all events share."""

from msgspec import Struct

SCHEMA = 1


class Event(Struct, kw_only=True, tag_field="type"):
    """One published change. The pipeline fills in `seq`, and `time` where an operator left it empty."""

    schema: int = SCHEMA
    seq: int = 0
    time: str = ""

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)
