"""Which files an export writes."""

from dataclasses import dataclass
from pathlib import Path

from coterie.errors import UsageError
from coterie.queries.diff import check_order, steps_between
from coterie.queries.export.gexf import write_gexf
from coterie.queries.export.graphml import write_graphml
from coterie.queries.export.tables import TABLES, Steps
from coterie.queries.export.writers import write_csv, write_parquet
from coterie.queries.output import STANDARD_OUTPUT, check_replaceable, whole_file
from coterie.queries.stored.state_reader import StoredState, read_time

_TABLE_WRITERS = {"csv": write_csv, "parquet": write_parquet}
_KINDS = ("gexf", "graphml", *_TABLE_WRITERS)


@dataclass(frozen=True)
class Export:
    """`files` has the table, if any, that goes to each path."""

    kind: str
    files: dict[Path, str]
    at: int | None
    start: int | None

    @classmethod
    def plan(
        cls, out: Path | str, kind: str | None, table: str | None, at: str | None, start: str | None = None
    ) -> "Export":
        """Check the flags before any log is read. Text that ends in a slash names a folder."""
        slashed, out = str(out).endswith("/"), Path(out)
        kind = (kind or ("" if slashed else out.suffix[1:])).lower()
        if kind not in _KINDS:
            raise UsageError(f"say what to write with --to or --out's ending: one of {', '.join(_KINDS)}")
        if table and kind not in _TABLE_WRITERS:
            raise UsageError(f"--table is for csv and parquet, and {kind} is a graph")
        if table and table not in TABLES:
            raise UsageError(f"there is no table {table}: choose from {', '.join(TABLES)}")
        if slashed and kind not in _TABLE_WRITERS:
            raise UsageError(f"cannot write to {out}/: it names a folder, and {kind} is one file")
        if slashed and (out == STANDARD_OUTPUT or (out.exists() and not out.is_dir())):
            raise UsageError(f"cannot write to {out}/: {out} is not a folder")
        is_file = out.suffix or table or out.exists() or out == STANDARD_OUTPUT
        is_folder = slashed or out.is_dir() or not is_file
        if kind in _TABLE_WRITERS and is_folder:
            if not out.is_dir():
                # Only the folder above matters, and this one's name may end as a file's must not.
                check_replaceable(out.with_name(f"{out.name}.{kind}"))
            files = {out / f"{name}.{kind}": name for name in ([table] if table else TABLES)}
            for path in files if out.is_dir() else ():
                check_replaceable(path)
        else:
            check_replaceable(out)
            files = {out: table or (out.stem if out.stem in TABLES else "memberships")}
        plan = cls(kind, files, read_time(at or ""), read_time(start or ""))
        if at and not plan.of_step:
            tables = ", ".join(name for name in TABLES if TABLES[name].of_step)
            raise UsageError(f"that export holds every step: --at is for graphml, and the tables {tables}")
        if start and not (kind in _TABLE_WRITERS and "changes" in files.values()):
            raise UsageError("--from is for the table changes")
        check_order(plan.start, plan.at)
        return plan

    @property
    def of_step(self) -> bool:
        return self.kind == "graphml" or any(TABLES[name].of_step for name in self.files.values())

    def write(self, state: StoredState) -> None:
        steps = Steps(*steps_between(state, self.start, self.at))
        for path, table in self.files.items():
            path.parent.mkdir(exist_ok=True)
            with whole_file(path) as file:
                if self.kind == "gexf":
                    write_gexf(state, file)
                elif self.kind == "graphml":
                    write_graphml(state, steps.at, file)
                else:
                    _TABLE_WRITERS[self.kind](TABLES[table].columns, TABLES[table].rows(state, steps), file)
