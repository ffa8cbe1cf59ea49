"""The commands that operate a running stack."""

from collections.abc import Callable
from contextlib import closing

import typer

from tokay.cli.options import DEFAULT_PORT, AsJson, Port
from tokay.errors import TokayError
from tokay_schemas.messages import Action

_ACTIONS: dict[Action, str] = {
    "pause": "Brake along the path, and wait.",
    "resume": "Go on after a pause or a hold, from where the robot is.",
    "stop": "Brake along the path, and end the mission. The robot stays attached.",
    "estop": "Hold, and refuse to move until reset. The robot stays attached.",
    "reset": "Clear an estop. The robot still holds until resume.",
    "attach": "Spin up the fan and verify its pull.",
    "detach": "Stop the fan and the thrusters. On a slope, hold the robot first: it will fall.",
}


def _sender(action: Action) -> Callable[..., None]:
    def send(port: Port = DEFAULT_PORT) -> None:
        from tokay.launch.operator import Operator

        with closing(Operator(port)) as operator:
            reply = operator.command(action)
        if not reply.accepted:
            raise TokayError(f"{action} was refused: {reply.reason}")
        print(f"{action}: accepted")

    return send


def status(port: Port = DEFAULT_PORT, as_json: AsJson = False) -> None:
    """Print the mode of a running stack, its reason and its faults."""
    from tokay.launch.operator import Operator

    with closing(Operator(port)) as operator:
        now = operator.status()
    if as_json:
        print(now.model_dump_json(indent=2))
        return
    print(now.mode + (f": {now.reason}" if now.reason else ""))
    print(f"  {'attached' if now.attached else 'not attached'}")
    for fault in now.faults:
        print(f"  fault: {fault}")


def register(app: typer.Typer) -> None:
    """Add the commands."""
    panel = "Operate a running stack"
    app.command(rich_help_panel=panel)(status)
    for action, meaning in _ACTIONS.items():
        app.command(action, help=meaning, rich_help_panel=panel)(_sender(action))
