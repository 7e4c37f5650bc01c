"""The commands. Each imports what it needs when it runs, so that help comes at once."""

from __future__ import annotations

import json
from typing import Any

import click

from volproc._version import __version__
from volproc.cli import options as shared
from volproc.model.errors import VolprocError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def volproc() -> None:
    """Seismic volume processing with wavelets. Any path may be a URL."""


@volproc.command()
@click.argument("path")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@shared.reading
def info(path: str, as_json: bool, **reading: Any) -> None:
    """Describe a SEG-Y or SU file, or a store."""
    from volproc.api.info import info
    from volproc.cli.report import report

    facts = info(path, **reading)
    click.echo(json.dumps(facts, indent=2) if as_json else report(facts))


@volproc.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True)
@click.argument("output", metavar="OUT")
@shared.writing
@shared.cluster
@shared.reading
def ingest(inputs: tuple[str, ...], output: str, **options: Any) -> None:
    """Convert SEG-Y or SU, in one file or many, to a store."""
    from volproc.io.opening import SEGY_SUFFIXES

    # With a pattern and a forgotten OUT, the last input would stand here.
    if output.lower().endswith(SEGY_SUFFIXES):
        raise VolprocError(
            f"{output} is named like SEG-Y, and ingest writes a store. End with a name such as survey.zarr."
        )
    _run(inputs, output, (), None, options)


@volproc.command()
@click.argument("source", metavar="IN")
@click.argument("output", metavar="OUT")
@click.argument("steps", metavar="[STEP]...", nargs=-1)
@shared.flow
@shared.plugins
@shared.writing
@shared.cluster
@shared.reading
def run(source: str, output: str, steps: tuple[str, ...], flow: str | None, **options: Any) -> None:
    """Run steps into a store, or into SEG-Y or CSV if OUT is named so.

    A step is an operator and its options in one pair of quotes: "agc window=500".
    """
    shared.require_steps(steps, flow)
    _run((source,), output, steps, flow, options)


def _run(
    inputs: tuple[str, ...],
    output: str,
    steps: tuple[str, ...],
    flow: str | None,
    options: dict[str, Any],
    file_options: dict[str, Any] | None = None,
) -> None:
    from volproc.api.jobs import Writing, run_job
    from volproc.flow.loading import LoadedFlow

    resources, storage = shared.take_resources(options), options.pop("storage_options")
    writing = Writing(options.pop("overwrite"), options.pop("resume"), options.pop("report"), file_options)
    loaded = LoadedFlow.of(steps, flow, options.pop("plugins", ()), storage, [inputs, output])
    outcome = run_job(inputs, output, loaded, resources, writing, storage, options)
    if outcome.read:
        click.echo(f"Read {outcome.read}")
    click.echo(f"Wrote {outcome.wrote}")


@volproc.command()
@click.argument("source", metavar="IN")
@click.argument("steps", metavar="[STEP]...", nargs=-1)
@shared.flow
@shared.plugins
@shared.cluster
@shared.reading
def plan(source: str, steps: tuple[str, ...], **options: Any) -> None:
    """Show the stages, tiles and memory of a job, and compute nothing."""
    from volproc.api.jobs import plan

    del options["wait"]
    click.echo(plan(source, steps, progress=True, **options))


@volproc.command()
@click.argument("source", metavar="STORE")
@click.argument("output", metavar="OUT")
@click.option("--variable", help="Which one to write, where there are several.")
@click.option("--format", metavar="NAME", help="The samples' format: ibm, ieee and so on.")
@click.option("--endian", metavar="big|little", help="The byte order.")
@shared.writing
@shared.cluster
@shared.storage
def export(source: str, output: str, **options: Any) -> None:
    """Write a store as SEG-Y, or as SU if OUT ends in .su. With --resume, it starts again from the first trace."""
    _run((source,), output, (), None, options, {name: options.pop(name) for name in ("variable", "format", "endian")})


@volproc.command()
@click.argument("store")
@shared.cluster
@shared.storage
def verify(store: str, storage_options: dict[str, Any] | None, **options: Any) -> None:
    """Check every file of a store against its checksum."""
    from volproc.api.verify import verify_store
    from volproc.io.locations import Location

    click.echo(verify_store(Location.of(store, storage_options), shared.take_resources(options)))


_PLACES = ("inline", "crossline", "cdp", "shot", "receiver", "time", "depth")


@volproc.command()
@click.argument("path")
@click.option("--out", required=True, metavar="FILE", help="The picture: .png, .jpg, .pdf or .svg.")
@click.option("--inline", type=float, metavar="N")
@click.option("--crossline", type=float, metavar="N")
@click.option("--cdp", type=float, metavar="N")
@click.option("--shot", type=float, metavar="N")
@click.option("--receiver", type=float, metavar="N")
@click.option("--time", type=float, metavar="MS")
@click.option("--depth", type=float, metavar="M")
@shared.select
@click.option(
    "--kind",
    type=click.Choice(["density", "wiggle", "spectrum", "fk", "map"]),
    default="density",
    help="The samples, their amplitude or f-k spectrum, or a map of the survey and its fold.",
)
@click.option("--against", metavar="OTHER", help="The data before a process: draws before, after and difference.")
@click.option("--variable", help="Which one to draw, where there are several.")
@click.option("--clip", default=98.0, show_default=True, help="The percentile at which colours saturate.")
@click.option("--gain/--no-gain", default=None, help="Even out amplitudes for display. By default, for gathers.")
@shared.reading
def plot(
    path: str,
    out: str,
    kind: Any,
    against: str | None,
    variable: str | None,
    clip: float,
    gain: bool | None,
    **options: Any,
) -> None:
    """Draw a section, a slice or a gather. By default, the middle one."""
    from volproc.api.pictures import plot_files
    from volproc.plot.figure import PlotOptions

    select = {name: label for name in _PLACES if (label := options.pop(name)) is not None}
    select |= options.pop("select") or {}
    plot_files(
        path, out, against, variable, PlotOptions(kind, clip, gain), select, options.pop("storage_options"), options
    )
    click.echo(f"Wrote {out}")


@volproc.command()
@click.argument("name", required=False)
@shared.plugins
def ops(name: str | None, plugins: tuple[str, ...]) -> None:
    """List the operators, or show the help of one."""
    from volproc import operators
    from volproc.flow.plugins import load_plugins

    load_plugins(plugins)
    if name:
        click.echo(operators.find(name).help())
        return
    known = operators.declared()
    width = max(map(len, known)) + 2
    click.echo("\n".join(f"{name:{width}}{operator.summary}" for name, operator in known.items()))


@volproc.command()
@click.option("--out", default="volproc-demo", show_default=True, metavar="DIR", help="The folder to write to.")
@click.option("--workers", default=2, show_default=True, metavar="N", help="The size of the local cluster.")
@shared.overwrite
def demo(out: str, workers: int, overwrite: bool) -> None:
    """Make synthetic SEG-Y, process it on a local cluster and draw it."""
    from volproc.cli.demo import run_demo

    run_demo(volproc, out, workers, overwrite)


@volproc.command()
def compile() -> None:
    """Compile every kernel now, so that no job has to. Do it once for an image or a shared installation."""
    from volproc.cli.warming import compile_kernels

    compile_kernels()
