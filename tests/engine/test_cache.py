import shutil
from pathlib import Path

from tests.processes import SOURCE, in_another_process

KERNEL_AND_RULE = """
import numpy as np
from numba.core import event
from rl_routing.engine.rule import Rule
from rl_routing.engine.state_index import distinct_states
from rl_routing.simulation.gym.paused import _decide, _Parameters

with event.install_recorder("numba:run_pass") as passes:
    numbers = distinct_states(np.array([[1], [2], [1]]))[1].tolist()
    assert Rule(_decide, _Parameters(0, 0, np.zeros(1))).address
result = numbers, bool(passes.buffer)
"""


def test_a_damaged_file_is_compiled_again(tmp_path):
    def run():
        return in_another_process(KERNEL_AND_RULE, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    def flipped(content):
        place = content.find(b"\x7fELF") + 100  # in the machine code, where pickle sees nothing
        return content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]

    compiled, loaded = ([0, 1, 0], True), ([0, 1, 0], False)
    assert run() == compiled
    for damages in ([lambda content: b"", lambda content: content[:-50]], [flipped, flipped]):
        files = sorted(Path("cache").rglob("*.nb?"))
        for number, path in enumerate(files):
            path.write_bytes(damages[number % 2](path.read_bytes()))
        assert run() == compiled
    assert run() == loaded


def test_the_name_covers_the_cpu_and_what_compiled_code_can_import(tmp_path):
    package = tmp_path / "copy" / "rl_routing"
    shutil.copytree(SOURCE / "rl_routing", package)

    def folders_after(*edited, **environment):
        for name in edited:
            (package / name).write_text((package / name).read_text() + "# edited\n")
        code = "import rl_routing.engine.state_index; result = None"
        in_another_process(code, source=package.parent, NUMBA_CACHE_DIR="cache", **environment)
        return len(list(Path("cache/rl-routing").iterdir()))

    assert folders_after() == 1
    above = "api.py", "cli/main.py", "training/clock.py", "runs/folder.py", "reporting/report.py"
    assert folders_after(*above, "learners/base.py") == 1
    assert folders_after("engine/clocks.py") == 2
    assert folders_after("network/model/limits.py") == 3
    assert folders_after(NUMBA_CPU_NAME="x86-64-v2") == 4
    assert folders_after(NUMBA_CPU_FEATURES="") == 5
