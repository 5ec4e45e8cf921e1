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
import sys
from hydra import compose, initialize_config_module
import rl_routing
from rl_routing.support import catalogue
from rl_routing.cli.main import main
assert catalogue.CONF.parts[-3:] == ("site", "rl_routing", "conf")
assert main(["train", "algorithm=ssp", "hydra.run.dir=run", *{QUICK}]) == 0
assert main(["report", "run"]) == 0
assert main(["train", "-m", "algorithm=ssp", "seed=0,1", "hydra.sweep.dir=s", *{QUICK}]) == 0
assert "/site/hydra_plugins/" in sys.modules["hydra_plugins.rl_routing_launcher"].__file__
with initialize_config_module("rl_routing.conf", version_base=None):
    config = compose("config", ["algorithm=ssp", *{QUICK}])
assert "/site/rl_routing/conf/" in sys.modules["rl_routing.conf"].__file__
rl_routing.train(config, folder="composed")
"""
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    assert result_of("run")["status"] == "finished"
    assert result_of("run") == result_of("s/seed-0") == result_of("composed")
