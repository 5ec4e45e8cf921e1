"""Chromium and TensorBoard, on loopback only."""

import contextlib
import shutil
import socket
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright

from tests.helpers import free_port

CHROMIUM = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)


@contextlib.contextmanager
def browser_page(width=1500, height=900):
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=[only_loopback, "--disable-quic"]
        )
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


@contextlib.contextmanager
def tensorboard(folder):
    port = free_port()
    # The fast loader is another process, which may look for cloud credentials.
    options = [f"--logdir={folder}", "--host=127.0.0.1", f"--port={port}", "--load_fast=false"]
    server = subprocess.Popen([sys.executable, "-m", "tensorboard.main", *options])
    try:
        while server.poll() is None:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                break
            time.sleep(0.2)
        time.sleep(2)  # it reads the folder after it has begun to listen
        yield f"http://127.0.0.1:{port}"
    finally:
        server.terminate()
        server.wait()
