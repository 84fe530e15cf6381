"""Make the notebooks' stored outputs and the demo's map again: ``python docs/refresh.py [demo | 01 | 02 ...]``."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import pymc_haulouts as ph

ROOT = Path(__file__).resolve().parents[1]


def run_notebook(path: Path, scratch: str) -> None:
    """Run it at its full size. What it writes to standard error is shown here and not stored, since it names files."""
    notebook = nbformat.read(path, 4)
    resources = {"metadata": {"path": scratch}}
    NotebookClient(notebook, record_timing=False, coalesce_streams=True, resources=resources).execute()
    for cell in notebook.cells:
        for output in [each for each in cell.get("outputs", []) if each.get("name") == "stderr"]:
            print(output.text, file=sys.stderr)
            cell.outputs.remove(output)
    notebook.metadata.pop("widgets", None)
    nbformat.write(notebook, path)


def draw_demo(path: Path, scratch: str) -> None:
    subprocess.run([Path(sys.executable).with_name("haulouts"), "demo", "--out", scratch], check=True)
    figure = ph.plots.site_map(ph.load(Path(scratch, "simulated"))).figure
    figure.savefig(path, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    os.environ.pop("HAULOUTS_SMALL", None)
    makers = {ROOT / "docs/images/demo.png": draw_demo}
    makers |= dict.fromkeys(sorted(ROOT.glob("notebooks/*.ipynb")), run_notebook)
    chosen = [path for path in makers if path.name.startswith(tuple(sys.argv[1:]) or "")]
    if not chosen:
        sys.exit(__doc__)
    for path in chosen:
        start = time.monotonic()
        with tempfile.TemporaryDirectory() as scratch:
            makers[path](path, scratch)
        print(f"{path.relative_to(ROOT)}: {time.monotonic() - start:.0f} s", flush=True)
