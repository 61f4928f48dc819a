"""Turn a page of the manual into a program, and run it."""

import re
import shlex
import subprocess
import sys

BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def script_for(page):
    """One program that writes the page's files, runs its Python and its `$ wbc` lines."""
    lines = []
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            lines.append(f"__import__('pathlib').Path({title!r}).write_text({body!r}, 'utf-8')")
        elif language == "python":
            lines.append(body)
        elif language == "console":
            for line in body.replace("\\\n", " ").splitlines():
                if line.startswith("$ wbc "):
                    command = [sys.executable, "-m", *shlex.split(line[2:], comments=True)]
                    lines.append(f"__import__('subprocess').run({command!r}, check=True)")
    return "\n".join(lines)


def run_python(folder, *arguments):
    """What the program prints. It must end well."""
    done = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
    return done.stdout


def run_page(page, folder):
    (folder / "page.py").write_text(script_for(page), encoding="utf-8")
    run_python(folder, "page.py")
