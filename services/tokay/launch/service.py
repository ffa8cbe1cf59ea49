"""The entry point of each real-time process: `python -m tokay.launch.service NAME SETUP PID`."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

# structlog loads rich if it can, which doubles the time that a service takes to import it.
if __name__ == "__main__":
    sys.modules["rich"] = None  # type: ignore[assignment]

import structlog

from tokay.errors import TokayError
from tokay.launch.processes import PROCESSES, Surroundings, peers_of
from tokay.launch.setup import Setup
from tokay.runtime.mesh import Mesh
from tokay.runtime.process import Scheduling, StopSignals, configure_logs
from tokay.runtime.shell import Shell

if TYPE_CHECKING:
    from tokay.servo_bridge.link import Link

_PORT_WAIT_S = 60.0


def serve(name: str, setup: Setup, signals: StopSignals, launcher: int) -> None:
    """Run one service until it is told to stop, or its launcher has gone."""
    process = PROCESSES[name]
    scheduling = Scheduling(process.on_control_core, process.priority)

    def should_stop() -> bool:
        return signals.count > 0 or os.getppid() != launcher

    def open_link() -> "Link":
        from tokay.servo_bridge.link import SerialLink

        deadline = time.monotonic() + _PORT_WAIT_S
        while not (setup.servo_port.exists() or should_stop() or time.monotonic() > deadline):
            time.sleep(0.02)
        return SerialLink(str(setup.servo_port), setup.robot.bus.baud)

    with ExitStack() as stack:
        with scheduling.inherited():
            mesh = Mesh(setup.robot.name, setup.workspace, name, peers_of(name))
            shell = Shell(process.role, stack.enter_context(closing(mesh)))
        # The worker takes turns with the service's loop, which must not wait long for its turn.
        sys.setswitchinterval(0.001)
        executor = ThreadPoolExecutor(1, initializer=scheduling.leave)
        stack.callback(executor.shutdown, wait=False)
        core = process.build(Surroundings(setup, open_link, executor, mesh))
        stack.callback(core.close)
        shell.prepare()
        scheduling.enter()
        structlog.get_logger().info("started", pid=os.getpid())
        if name == "simulator":
            from tokay.simulator.core import Simulator
            from tokay.simulator.links import PtyServer

            assert isinstance(core, Simulator)
            pty = stack.enter_context(
                closing(PtyServer(core.exchange_at_once, core.advance, setup.servo_port))
            )
            shell.run(core, should_stop, idle=pty.serve)
        else:
            shell.run(core, should_stop)


def main() -> int:
    """Log any failure as one last line, for the launcher to show."""
    name, setup_file, launcher = sys.argv[1:]
    configure_logs(name)
    with StopSignals() as signals:
        try:
            setup = Setup.model_validate_json(Path(setup_file).read_bytes())
            serve(name, setup, signals, int(launcher))
        except TokayError as error:
            structlog.get_logger().error(str(error))
            return error.exit_status
        except Exception as error:
            structlog.get_logger().exception(f"{type(error).__name__}: {error}")
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
