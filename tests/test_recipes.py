"""The manual's recipes run as they are written."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

from extras import require

ROOT = Path(__file__).parents[1]


def test_recipes(tmp_path):
    for module in ("osmnx", "pyogrio", "uvicorn"):
        require(module)
    (tmp_path / "data").symlink_to(ROOT / "data")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PORT": str(port), "PATH": path, "no_proxy": "127.0.0.1"}
    text = (ROOT / "docs/recipes.md").read_text("utf-8")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", text, re.DOTALL):
        command = ["bash", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stderr
    for name in set(re.findall(r'(?:-o |\.(?:save|to_csv|to_file)\(")([\w.]+)', text)):
        assert (tmp_path / name).stat().st_size > 100, name
