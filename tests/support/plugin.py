"""Plug-ins as folders to put on the path, laid out as pip would install them."""

import zipfile

from hatchling.builders.wheel import WheelBuilder

from tests.support.shared import ROOT

EXAMPLE = ROOT / "examples" / "plugin"


def install_example(folder):
    """Build the example's wheel and unpack it. Return the folder."""
    folder.mkdir(exist_ok=True)
    (wheel,) = WheelBuilder(str(EXAMPLE)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(folder)
    return folder


def install_source(folder, kind, source, name=None):
    """Add a package of one module, whose class `Model` is registered as a kind."""
    name = name or f"pkg_{kind}"
    (info := folder / f"{name}-0.5.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 0.5\n")
    (info / "entry_points.txt").write_text(f"[quakecast.models]\n{kind} = {name}:Model\n")
    (folder / f"{name}.py").write_text(source)
