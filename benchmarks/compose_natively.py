"""Running the services of docker/compose.yaml as plain processes, with its commands and its environment."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import yaml

DOCKER = Path(__file__).resolve().parents[1] / "docker"


class Stack:
    """`addresses` maps text in the file, such as `redis:6379`, to what stands for it on this machine."""

    def __init__(self, folder, addresses, overrides):
        subprocess.run([DOCKER / "make-env.sh", folder], check=True, capture_output=True)
        self.secrets = dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())
        # Compose fills in variables after it has parsed the file, so their values stay text.
        text = re.sub(
            r"\$\{(\w+):([-?])([^}]*)\}",
            lambda found: self.secrets[found[1]] if found[2] == "?" else self.secrets.get(found[1], found[3]),
            json.dumps(yaml.safe_load((DOCKER / "compose.yaml").read_text())),
        )
        for inside, outside in addresses.items():
            text = text.replace(inside, outside)
        self.services = json.loads(text)["services"]
        self.folder, self.overrides, self.running = folder, overrides, {}

    def start(self, name, *options):
        """`worker-1` is a replica of `worker`. Like a container, each gets a home of its own."""
        (self.folder / name).mkdir(exist_ok=True)
        with (self.folder / f"{name}.log").open("ab") as log:
            process = subprocess.Popen(
                [*self._entry(name), *self._service(name)["command"], *options],
                env=self._environment(name),
                cwd=self.folder / name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.running[name] = process, options
        return process

    def run_to_end(self, name):
        code = self.start(name).wait()
        del self.running[name]
        if code:
            raise RuntimeError(f"{name} failed. See {self.folder / name}.log.")

    def is_healthy(self, name):
        if self.running[name][0].poll() is not None:
            raise RuntimeError(f"{name} has ended. See {self.folder / name}.log.")
        kind, *command = self._service(name)["healthcheck"]["test"]
        line = ["sh", "-c", *command] if kind == "CMD-SHELL" else command
        return not subprocess.run(line, env=self._environment(name), capture_output=True).returncode

    def restart_the_dead(self):
        """What `restart: unless-stopped` does. Returns their names."""
        dead = {
            name: options for name, (process, options) in self.running.items() if process.poll() is not None
        }
        for name, options in dead.items():
            self.kill(name)
            self.start(name, *options)
        return list(dead)

    def kill(self, name):
        """SIGKILL for the service and all that it started, as when its machine dies."""
        process, _ = self.running.pop(name)
        victims = [
            each for each in psutil.process_iter(["cwd"]) if each.info["cwd"] == str(self.folder / name)
        ]
        for victim in victims:
            with suppress(psutil.NoSuchProcess):
                victim.kill()
        process.kill()
        process.wait()

    def stop(self):
        for name in list(self.running):
            self.kill(name)

    def _service(self, name):
        return self.services[re.sub(r"-\d+$", "", name)]

    def _entry(self, name):
        return ["entrypoint.sh"] if "build" in self._service(name) else []

    def _environment(self, name):
        own = {
            "PATH": os.pathsep.join([str(DOCKER), str(Path(sys.executable).parent), os.environ["PATH"]]),
            "HOME": str(self.folder / name),
            "AIRFLOW_HOME": str(self.folder / name / "airflow"),
            "WINDOPS_HOME": str(self.folder / name / "windops"),
            "WORKER_NAME": f"celery@{name}",
        }
        return self._service(name)["environment"] | self.overrides | own
