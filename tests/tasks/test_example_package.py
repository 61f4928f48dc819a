import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

PACKAGE = Path(__file__).parents[2] / "examples" / "wbc-example-plugin"


def test_the_example_package_installs_and_runs(tmp_path):
    source, site = shutil.copytree(PACKAGE, tmp_path / "source"), tmp_path / "site"

    def python(*arguments):
        paths = [str(site), *filter(None, [os.environ.get("PYTHONPATH")])]
        done = subprocess.run(
            [sys.executable, "-m", *arguments],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr

    offline = ["--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check"]
    python("pip", "install", *offline, "--target", site, source)
    (source / "wbc_example_plugin.py").unlink()  # From here on, only the installed copy counts.
    python("pytest", source / "test_keep_above.py")
    python("wbc", "run", source / "elbow-up.yaml", "--out", "run")
    with np.load(tmp_path / "run" / "run.npz") as run:
        margin = run["margins"][:, list(run["margin_names"]).index("keep_above")]
    assert margin[-1] > margin[0] + 0.05
