"""The `laborflex osrm` commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from laborflex_cli.shared import Call, with_shared

app = Typer(no_args_is_help=True, help="Install and run a local OSRM routing server.")

StreetMap = Annotated[Path, Argument(metavar="MAP", help="An OpenStreetMap extract: .osm.pbf.")]


@app.command()
@with_shared("quiet", "as_json")
def install(call: Call) -> None:
    """Install the pinned OSRM programs."""
    from laborflex import api

    call.show(api.osrm_install())


@app.command()
@with_shared("quiet", "as_json")
def build(call: Call, street_map: StreetMap) -> None:
    """Build a map's driving graph, installing OSRM if need be."""
    from laborflex import api

    call.show(api.osrm_build(street_map))


@app.command()
@with_shared("workers")
def serve(
    call: Call,
    street_map: StreetMap,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 5000,
) -> None:
    """Serve a map on 127.0.0.1 until stopped, building it if need be. Prints the URL."""
    from laborflex import api

    with api.osrm_serve(street_map, call.options, port=port) as server:
        print(server.url, flush=True)
        server.wait()
