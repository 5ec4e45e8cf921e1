import gc
import logging
import os

import pytest
import torch
from threadpoolctl import threadpool_limits

from rl_routing.cli.main import main


def pytest_addoption(parser):
    parser.addoption("--gpu", action="store_true", help="let the tests see the CUDA devices")


def pytest_configure(config):
    """`device=auto` would train on a card, where a seed does not promise equal digits."""
    if not config.getoption("gpu"):
        os.environ["CUDA_VISIBLE_DEVICES"] = ""


def pytest_collection_finish():
    """Or every full collection would walk all that PyTorch, Numba and the tests have imported."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    torch.set_num_threads(1)
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture
def cli(capsys):
    """Run a command in this process, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        capsys.readouterr()
        root, hydra = logging.getLogger(), logging.getLogger("hydra")
        before = root.level, root.handlers[:]
        try:
            found = main([str(argument) for argument in arguments])
        finally:  # Hydra and Optuna set up the logging of the whole process
            root.setLevel(before[0])
            hydra.setLevel(logging.NOTSET)
            root.handlers, logging.getLogger("optuna").handlers = before[1], []
        printed = "".join(capsys.readouterr())
        assert found == status, printed
        assert "Traceback" not in printed
        return printed

    return run
