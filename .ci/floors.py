"""Print the floors in pyproject.toml as exact requirements: the package's, or the named extras'."""

import re
import sys
import tomllib
from pathlib import Path

stated = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
project = stated["project"]
extras = [line for extra in sys.argv[1:] for line in project["optional-dependencies"][extra]]

for requirement in extras or [*stated["build-system"]["requires"], *project["dependencies"]]:
    floor = re.fullmatch(r"([\w.-]+)[>=]=([\w.*]+)[^;]*(;.*)?", requirement)
    if not floor:
        sys.exit(f"pyproject.toml states no floor for {requirement}")
    print(f"{floor[1]}=={floor[2]}{floor[3] or ''}")
