import json

import pytest
from tools import ROOT, run


@pytest.fixture(scope="session")
def libm():
    """The `libm` crate, as the workspace builds it."""
    messages = run("cargo", "build", "--quiet", "--package=libm", "--message-format=json", cwd=ROOT)
    files = (
        name for line in messages.splitlines() for name in json.loads(line).get("filenames", [])
    )
    return ROOT / next(name for name in files if name.endswith(".rlib"))
