"""Fill Numba's cache once, so that parallel test workers do not each compile every kernel."""

import subprocess
import sys

HALVES = [
    "import wbc.control.controller",
    "import wbc.collision.contact, wbc.tasks.proximity, wbc.tasks.registry as plugins\n"
    "for name in plugins.task_names(): plugins.task_class(name)",
]

if __name__ == "__main__":
    workers = [subprocess.Popen([sys.executable, "-c", code]) for code in HALVES]
    failed = max(abs(worker.wait()) for worker in workers)
    sys.exit(failed or subprocess.call([sys.executable, "-m", "wbc", "compile"]))
