"""Keeping the missions that come through the gateway off the mesh."""

from tokay.gateway.core import Gateway
from tokay.runtime.core import Core, Outputs
from tokay.runtime.mailbox import Inbox
from tokay.runtime.missions import Missions, ticket_of
from tokay_schemas.messages import Command, Message


class Spooler(Core):
    """Wraps the gateway. A `send` goes on with a ticket in place of its mission.

    Without `missions` the stack takes none, and the supervisor says so.
    """

    def __init__(self, gateway: Gateway, missions: Missions | None) -> None:
        self._gateway, self._missions = gateway, missions
        self.intake = gateway.intake
        self._unwritten: list[tuple[str, Command]] = []
        self._trouble = ""

    def tick(self, now_ns: int, inbox: Inbox) -> Outputs:
        """A mission is written one tick late, or its command could go stale meanwhile."""
        while self._missions and self._unwritten:
            try:
                self._missions.leave(*self._unwritten.pop(0))
                self._trouble = ""
            except OSError as error:
                self._trouble = f"the gateway cannot store a mission: {str(error.strerror).lower()}"
        return [self._lighten(message) for message in self._gateway.tick(now_ns, inbox)]

    def troubles(self) -> list[str]:
        """The gateway's own, and a full workspace."""
        return self._gateway.troubles() + ([self._trouble] if self._trouble else [])

    def close(self) -> None:
        """Close the gateway."""
        self._gateway.close()

    def _lighten(self, message: Message) -> Message:
        if not isinstance(message, Command):
            return message
        light = Command(stamp_ns=message.stamp_ns, action=message.action, id=message.id)
        if message.action == "send" and message.mission is not None and self._missions:
            light.mission = {"ticket": (ticket := ticket_of(message.id))}
            self._unwritten.append((ticket, message))
        return light
