import os
import pickle
import subprocess
import sys
from pathlib import Path

import rl_routing

ROOT = Path(__file__).parents[1]
SOURCE = Path(rl_routing.__file__).parents[1]


def in_another_process(code, given=None, source=SOURCE, **environment):
    """Run code that reads `given` and sets `result`, in a new interpreter."""
    Path("given.pickle").write_bytes(pickle.dumps(given))
    script = (
        "import pathlib, pickle\n"
        "given = pickle.loads(pathlib.Path('given.pickle').read_bytes())\n"
        f"{code}\n"
        "pathlib.Path('result.pickle').write_bytes(pickle.dumps(result))"
    )
    environment = os.environ | {"PYTHONPATH": f"{source}{os.pathsep}{ROOT}"} | environment
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return pickle.loads(Path("result.pickle").read_bytes())
