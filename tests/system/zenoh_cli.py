"""Runs the zenoh-cli commands of the docs against a stack, and checks what they print."""

import json
import re
import shlex
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import jsonschema

from tests.support import ROOT
from tests.system.stack import PATIENCE_S, until
from tokay.client.operator import Operator
from tokay_schemas.messages import Pose, Reply, Status
from tokay_schemas.robot import Robot
from tokay_schemas.topics import SERVICES


def documented_commands(port):
    """Each command's arguments, by its verb and its key below the robot's name."""
    page = (ROOT / "docs/topics.md").read_text()
    (options,) = re.findall(r'(?m)^z\(\) \{ zenoh (.*) "\$@"; \}$', page)
    assert "scouting/multicast/enabled:false" in options
    start = [sys.executable, "-m", "zenoh_cli", *options.replace(":7447", f":{port}").split()]
    commands = {}
    for line in re.findall(r"(?m)^z (.*)$", page):
        words = shlex.split(line, comments=True)
        (key,) = [word for word in words if word.startswith("tokay/robot/")]
        commands[words[0], key.removeprefix("tokay/robot/")] = [*start, *words]
    return commands


def run_documented_commands(port):
    """The robot is named `robot`, and may be in any mode. If it is paused here, it is resumed."""
    commands = documented_commands(port)

    def output(command):
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
        assert done.returncode == 0, done.stderr
        return done.stdout.splitlines()

    def answer(key):
        command = commands.pop(("get", key))
        (line,) = until(lambda: output(command))
        return json.loads(line)

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def subscribe(topic):
            """A function that gives the whole lines printed so far."""
            file = stack.enter_context((folder / topic).open("w"))
            process = subprocess.Popen(commands.pop(("subscribe", topic)), stdout=file)
            stack.enter_context(process)
            stack.callback(process.kill)
            return lambda: (folder / topic).read_text().split("\n")[:-1]

        poses, replies = subscribe("pose"), subscribe("reply")
        pose = json.loads(until(poses)[0])
        assert Pose.model_validate(pose).seq > 0
        schema = answer("schema/pose")
        assert {"x", "y", "heading"} <= set(schema["required"])
        jsonschema.validate(pose, schema)
        assert Status.model_validate(answer("status")).seq > 0
        config = answer("config")
        assert Robot.model_validate(config).name == "robot" and "gateway" not in config

        listing = commands.pop(("liveliness", "alive/*"))
        wanted = {f"tokay/robot/alive/{name}" for name in SERVICES if name != "simulator"}
        until(lambda: wanted <= {json.loads(line)["key"] for line in output(listing)})

        put = commands.pop(("put", "command"))

        def answers_to_pause():
            assert output(put) == []
            return [r for r in map(Reply.model_validate_json, replies()) if r.action == "pause"]

        assert all(reply.accepted or reply.reason for reply in until(answers_to_pause))
        with closing(Operator(port)) as operator:
            paused = operator.status().mode == "paused"
            if paused and any(r.accepted for r in map(Reply.model_validate_json, replies())):
                assert operator.command("resume").accepted
    assert not commands, "the docs have commands that nothing checks"
