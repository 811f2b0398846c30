"""`coterie generate`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coterie.cli import options
from coterie.errors import UsageError
from coterie.paths import check_writable
from coterie.times import format_time

if TYPE_CHECKING:
    from coterie.state.batch import Batch

generate = typer.Typer(help="Write made-up data to standard output.", no_args_is_help=True)

Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same data.")]
Steps = Annotated[int, typer.Option(min=1, help="How many steps.")]


@generate.command("assembly-line")
def assembly_line(
    groups: Annotated[int, typer.Option(min=1, help="Groups at each step.")] = 2,
    size: Annotated[int, typer.Option(min=1, help="People in each group.")] = 3,
    steps: Steps = 7,
) -> None:
    """Groups that pass one member along at each step, as a table for `color`."""
    from coterie.synthetic import gatherings

    _write_table(gatherings.assembly_line(groups, size, steps))


@generate.command("dutiful-children")
def dutiful_children(
    children: Annotated[int, typer.Option(min=1, help="How many children.")] = 3, steps: Steps = 6
) -> None:
    """Two parents who visit their children in turn, as a table for `color`."""
    from coterie.synthetic import gatherings

    _write_table(gatherings.dutiful_children(children, steps))


@generate.command()
def network(
    people: Annotated[int, typer.Option(min=2, max=10_000, help="N, the people at first.")] = 250,
    most_friends: Annotated[
        int, typer.Option(min=1, max=50, help="z*: friends after which none is sought.")
    ] = 5,
    alpha: Annotated[float, typer.Option(help="The chance to leave with more friends than the mean.")] = 0.2,
    beta: Annotated[float, typer.Option(help="The chance to leave for anyone else.")] = 0.8,
    arrivals: Annotated[int, typer.Option(min=0, help="k_a, the people who come in each round.")] = 5,
    departures: Annotated[int, typer.Option(min=0, help="k_d, the people who leave in each round.")] = 5,
    steps: Annotated[int, typer.Option(min=1, max=100_000, help="One a day, five rounds apart.")] = 17,
    seed: Seed = 0,
) -> None:
    """CommTracker's social network with turnover, as edge deltas."""
    from coterie.synthetic.turnover import Turnover, deltas

    _write_records(deltas(Turnover(people, most_friends, alpha, beta, arrivals, departures, steps, seed)))


@generate.command()
def story(
    seed: Seed = 0,
    noise: Annotated[float, typer.Option(help="The share of mail that goes to anyone at all.")] = 0.1,
    truth: Annotated[Path | None, options.file_option("Write the script here, as JSON.")] = None,
) -> None:
    """Mail in an organisation where teams are born, split, merge and leave, as message records."""
    from msgspec.json import encode

    from coterie.synthetic.story import generate_story

    if not 0 <= noise <= 1:
        raise UsageError("--noise is a share, from 0 to 1")
    made = generate_story(seed, noise)
    if truth:
        script = [change._asdict() | {"time": format_time(change.time)} for change in made.script]
        relay = {"edges": made.relay.edges, "waves": [format_time(wave) for wave in made.relay.waves]}
        check_writable(truth)
        truth.write_bytes(encode({"teams": made.teams, "script": script, "relay": relay}) + b"\n")
    _write_records([made.messages])


@generate.command()
def organisation(
    people: Annotated[int, typer.Option(min=5, max=10_000_000, help="How many people.")] = 1000,
    messages: Annotated[int, typer.Option(min=1, help="About how many messages in all.")] = 100_000,
    days: Annotated[int, typer.Option(min=1, max=36_500, help="Over how many days.")] = 100,
    seed: Seed = 0,
) -> None:
    """Mail in a steady organisation of any size, as message records."""
    from coterie.synthetic.organisation import Organisation

    _write_records(Organisation(people, seed).traffic(messages, days))


def _write_table(rows: Iterable[tuple[int, str, str]]) -> None:
    print("step,group,person")
    sys.stdout.writelines(f"{step},{group},{person}\n" for step, group, person in rows)
    sys.stdout.flush()


def _write_records(batches: "Iterable[Batch]") -> None:
    from coterie.formats import encode_records

    for batch in batches:
        sys.stdout.buffer.writelines(record + b"\n" for record in encode_records(batch))
    sys.stdout.buffer.flush()
