"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import logging
import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from quakecast.cli import floatcsep, keys, remote, upkeep
from quakecast.cli.advisory import advisory
from quakecast.cli.catalog_import import import_files
from quakecast.cli.catalog_show import show
from quakecast.cli.catalog_summary import summary
from quakecast.cli.feed_check import check_feed
from quakecast.cli.outlook import outlook
from quakecast.cli.running import run
from quakecast.cli.setup import setup
from quakecast.cli.upkeep import DataDir
from quakecast.core.errors import QuakecastError
from quakecast.core.frozen import describe_invalid
from quakecast.version import __version__

app = typer.Typer(
    help="Earthquake catalogs in, scored forecasts out. A research tool, not a warning system.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
catalog_app = typer.Typer(help="Work with catalog files.", no_args_is_help=True)
catalog_app.command()(show)
catalog_app.command()(summary)
catalog_app.command("import")(import_files)
app.add_typer(catalog_app, name="catalog")
app.add_typer(keys.app, name="keys")
_LOCAL = setup, advisory, run, check_feed, floatcsep.floatcsep
for command in (*_LOCAL, upkeep.backup, upkeep.restore, upkeep.prune, upkeep.storage):
    app.command()(command)
for remote_command in (outlook, *remote.COMMANDS):
    app.command(rich_help_panel="With a running server")(remote_command)

DEFAULT_PORT = 8000
Host = Annotated[str, typer.Option(help="Address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="Port to listen on; 0 takes a free one.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"quakecast {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")


@app.command()
def serve(port: Port = DEFAULT_PORT, data_dir: DataDir = None, host: Host = "127.0.0.1") -> None:
    """Migrate the store, then run the API and a worker until stopped."""
    from quakecast.cli.serving import Server, listen, open_service

    with listen(host, port) as listener, Server(open_service(data_dir), listener) as server:
        server.announce()
        server.wait()


@app.command()
def demo(
    exit_when_done: Annotated[
        bool, typer.Option("--exit", help="Stop once the alarm scores are printed.")
    ] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8000, or a free port.")
    ] = None,
    data_dir: DataDir = None,
) -> None:
    """Serve the bundled Kuril-Japan catalog: an outlook first, then each paper's method."""
    from quakecast.cli.demo import run_demo, run_other_families
    from quakecast.cli.serving import Server, listen, open_service

    listener = listen("127.0.0.1", DEFAULT_PORT if port is None else port, or_any=port is None)
    with listener, Server(open_service(data_dir, "warning"), listener) as server:
        run_demo(server)
        server.stay(not exit_when_done, run_other_families)


@app.command()
def api(port: Port = DEFAULT_PORT, host: Host = "127.0.0.1", data_dir: DataDir = None) -> None:
    """Run the HTTP API alone, on QUAKECAST_DATABASE_URL and QUAKECAST_BROKER_URL."""
    from quakecast.api.access import check_listening
    from quakecast.cli.serving import listen, open_migrated, run_api

    service = open_migrated(data_dir)
    with listen(host, port) as listener:
        check_listening(service, listener.getsockname()[0])
        print(f"Serving on port {listener.getsockname()[1]} of {host}", flush=True)
        run_api(service, listener)


@app.command()
def worker(
    threads: Annotated[
        int | None, typer.Option(min=1, help="Tasks at a time. By default one for each core.")
    ] = None,
    data_dir: DataDir = None,
    supervised: Annotated[bool, typer.Option(hidden=True)] = False,
) -> None:
    """Run a Celery worker alone. Any number may run, on any hosts."""
    from quakecast.cli.serving import open_migrated, stop_with_parent
    from quakecast_workers.worker import run_worker

    if supervised:
        stop_with_parent()
    run_worker(open_migrated(data_dir), threads, "ERROR" if supervised else "WARNING", supervised)


@app.command()
def beat(data_dir: DataDir = None) -> None:
    """Run the Celery scheduler, which has workers recover lost tasks."""
    from quakecast.cli.serving import open_migrated
    from quakecast_workers.alive import show_life_on_sending
    from quakecast_workers.schedule import run_beat

    service = open_migrated(data_dir)
    show_life_on_sending(service.settings)
    run_beat(service, "WARNING")


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Create the store's tables, or bring them up to this release."""
    from quakecast.cli.serving import migrated, open_service

    print(f"The store is at schema version {migrated(open_service(data_dir))}.")


def main() -> None:
    """Run a command, and turn the user's errors into one line and exit code 1."""
    try:
        app(prog_name="quakecast")
    except ValidationError as error:
        sys.exit(f"error: {describe_invalid(error)}")
    except (QuakecastError, OSError) as error:
        sys.exit(f"error: {error}")
