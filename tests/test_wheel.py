import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.helpers import QUICK, ROOT, result_of


def test_a_wheel_works_without_the_checkout():
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", "dist", ROOT], check=True
    )
    zipfile.ZipFile(next(Path("dist").glob("*.whl"))).extractall("site")
    script = f"""
from rl_routing.support import catalogue
from rl_routing.cli.main import main
assert catalogue.CONF.parts[-3:] == ("site", "rl_routing", "conf")
assert main(["train", "algorithm=ssp", "hydra.run.dir=run", *{QUICK}]) == 0
assert main(["report", "run"]) == 0
"""
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"PYTHONPATH": "site"}, check=True
    )
    assert result_of("run")["status"] == "finished"
