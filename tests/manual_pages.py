"""The manual's pages, and a reader who types in their examples."""

import re
import subprocess
import sys
from pathlib import Path

from tests.flows.operating import REPOSITORY, user_environment

DOCS = REPOSITORY / "docs"
PAGES = [REPOSITORY / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, *languages):
    """The language and the text of each fenced block in one of these languages."""
    fenced = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", page.read_text("utf-8"))
    return [(language, text) for language, text in fenced if language in languages]


def follow(page, *languages):
    """Run a page's blocks in the current folder: its Python in one session, and `sh` as a shell would."""
    names = {}
    environment = user_environment()
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    for language, text in blocks(page, *languages):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            shell = subprocess.run(["sh", "-ec", text], env=environment, capture_output=True, text=True)
            assert shell.returncode == 0, f"{text}{shell.stdout}{shell.stderr}"
    return names
