"""Starting Streamlit on loopback, with usage statistics off."""

import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import neuro_rc
from hw_profiles.extras import require

_ADDRESS = "127.0.0.1"
_DEMO_MODEL = Path("neuro-rc-demo", "model.nrc")
_SETTINGS = {
    "server.address": _ADDRESS,
    "browser.serverAddress": _ADDRESS,
    "browser.gatherUsageStats": "false",
    "server.headless": "true",
    "server.fileWatcherType": "none",
    "server.maxUploadSize": "1024",
    "client.toolbarMode": "minimal",
    "runner.magicEnabled": "false",
}


def serve(models: list[Path], port: int) -> None:
    require("streamlit", "app")
    for path in models:
        neuro_rc.load_model(path)
    try:
        socket.create_server((_ADDRESS, port)).close()
    except OSError as error:
        raise neuro_rc.InputError(f"--port {port}: {error.strerror}; choose another") from error
    with tempfile.TemporaryDirectory() as folder:
        if not models and _DEMO_MODEL.is_file():
            models = [_DEMO_MODEL]
        elif not models:
            models = [Path(folder, "synthetic-demo.nrc")]
            with neuro_rc.show_progress():
                neuro_rc.run_study(neuro_rc.synthetic_cohort(), chips=2).model.save(models[0])
        settings = [f"--{key}={value}" for key, value in {**_SETTINGS, "server.port": port}.items()]
        script = Path(__file__).with_name("script.py")
        command = [sys.executable, "-m", "streamlit", "run", script, *settings, "--", *models]
        with subprocess.Popen([*map(str, command)]) as server:
            try:
                if server.wait():
                    raise neuro_rc.NeuroRCError("Streamlit stopped with an error")
            finally:
                server.terminate()
