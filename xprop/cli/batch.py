"""The command ``batch``."""

from pathlib import Path
from typing import Any

import click

from xprop.analysis.canonical.propriety_test import propriety_test
from xprop.batch.cluster import connect
from xprop.batch.one_file import given_options
from xprop.batch.run import run_batch
from xprop.cli import flags
from xprop.cli.plain import PlainCommand
from xprop.cli.selection import split_selection


@click.command(cls=PlainCommand)
@click.argument("files", nargs=-1, required=True, type=flags.PATH)
@click.option(
    "-o", "--output-dir", type=flags.PATH, required=True, help="The folder for the results."
)
@click.option("--assess", is_flag=True, help="Survey them: a page for each, a table and a map.")
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Local processes.  [default: all cores]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Use a running dask cluster instead.")
@click.option("--overwrite", is_flag=True, help="Redo finished files too.")
@flags.arguments_of(propriety_test, "modes", "latitude")
def batch(
    files: tuple[Path, ...],
    output_dir: Path,
    assess: bool,
    jobs: int | None,
    scheduler: str | None,
    overwrite: bool,
    **options: Any,
) -> None:
    """Test or assess many FILES in parallel. A rerun skips what is finished."""
    if jobs and scheduler:
        raise click.UsageError("Give --jobs or --scheduler, not both.")
    own = {"modes": options.pop("modes")} if assess else {}  # an assessment takes its own modes
    selection, options = split_selection({"modes": None, **options})
    options = given_options(options | own, assess)
    with connect(jobs, scheduler, most=len(files)) as client:
        table = run_batch(
            files,
            output_dir,
            assess=assess,
            preprocess=selection,
            client=client,
            overwrite=overwrite,
            **options,
        )
    told = table["state"] == "failed" if assess else table["message"] != ""  # pages tell the rest
    for row in table[told].itertuples():
        kind = "Failed" if row.state == "failed" else "Warning"
        click.echo(f"{kind}: {row.path!r}: {row.message}", err=True)
    counts = (
        f"{(table['state'] == state).sum()} {state}" for state in ("done", "skipped", "failed")
    )
    overview = output_dir / ("index.html" if assess else "summary.csv")
    click.echo(f"{', '.join(counts)}. See {click.format_filename(overview)}")
    if (table["state"] == "failed").any():
        raise SystemExit(1)
