"""Noticing lost thrusters. Nothing measures their thrust, but the wheels feel its loss."""

from collections import deque
from collections.abc import Sequence
from math import copysign, cos, dist, exp, sin

from tokay.model.dynamics import BREAKAWAY
from tokay.model.holding import GRAVITY
from tokay_schemas.messages import Friction, Quad, Terms
from tokay_schemas.robot import Robot
from tokay_schemas.topics import TERMS

_MOVING = 0.2  # rad/s
_SIGMAS = 2.5  # by which the friction may differ from what has been learned so far
_DRIFT = 1.5  # the factor by which friction can change over the recent reports
_STIFFEST = 2.0  # times the mean friction, by which one drive can exceed it (measured)
_UNDER_LOAD = 0.25  # of the load on a gearbox, by which its friction may exceed the learned one
_OBSERVER_LAG_S = 0.1
_ALIGNED = 0.1
_STEERING = 0.02  # by which the wheels' cosines change from one report to the next
_SHORT = 0.2  # of the thrust, on top of the mass tolerance
_PUSHED = 0.15  # of the thrust, by which the torque of parked wheels must have risen
_NEXT_REPORT_S = 1.5 / (TERMS.rate_hz or 1)
_REMEMBERED_NS = 2_500_000_000
# In reports:
_CONFIRMING, _STARTING, _RECENT = 3, 3, 7


class ThrustMonitor:
    """The thrust is short by what the wheels carry, less the most that friction can explain.

    Friction opposes the motion, and changes slowly. So it explains no torque that holds against a
    descent, no sudden rise, and none that a parked wheel has been pushed into giving. But gears at
    rest can carry a load unseen, so a finding stays for a while after its last evidence.
    """

    def __init__(self, robot: Robot) -> None:
        self._motor, self._radius = robot.motor, robot.geometry.wheel_radius
        self._mass_doubt = robot.adhesion.mass_tolerance * robot.body.mass * GRAVITY
        self._last: Terms | None = None
        self._inertial_doubt = self._short = 0.0
        self._seen = self._until_ns = self._parked = 0
        self._has_rolled = False
        self._along: list[float] = []
        self._rolled = [0] * 4  # for how many reports, and negative against the thrust
        self._recent = deque[Quad](maxlen=_RECENT)

    def shortfall(
        self, thrust: float, load: tuple[float, float], angles: Quad, terms: Terms, hanging: bool
    ) -> float:
        """In N, or 0 while there is none to speak of or the wheels point across the thrust.

        `load` is what the wheels should have to carry, in the body frame.
        """
        if terms is not self._last and (friction := terms.friction):
            along = [cos(angle) for angle in angles]
            self._follow(terms, friction, along)
            alignment = sum(c * c for c in along) / 4
            missing = self._force(friction.met, along)
            self._has_rolled = hanging and (self._has_rolled or not friction.parked)
            if self._rise(along, pushed := _PUSHED * thrust * alignment) <= pushed:
                missing -= self._excused(friction, terms.drive.speed, along)
                missing -= _under_load(load, angles)
            least = _SHORT * thrust * alignment + self._mass_doubt * alignment**0.5
            would_show = alignment > _ALIGNED and thrust * alignment > 2 * least
            self._seen = self._seen + 1 if hanging and would_show and missing > least else 0
            if self._seen >= _CONFIRMING:
                self._short = min(thrust, missing / alignment)
                self._until_ns = terms.stamp_ns + _REMEMBERED_NS
        return self._short if terms.stamp_ns < self._until_ns else 0.0

    def _follow(self, terms: Terms, friction: Friction, along: list[float]) -> None:
        motor, before, self._last = self._motor, self._last or terms, terms
        self._recent.append(friction.met)
        elapsed = (terms.stamp_ns - before.stamp_ns) / 1e9
        # Wheels that steer turn into the load, however slowly, and that is no push. Nor is the
        # torque that the bridge has chosen while the reports were away.
        steers, self._along = dist(along, self._along or along) > _STEERING, along
        stays = friction.parked and not steers and elapsed < _NEXT_REPORT_S
        self._parked = self._parked + 1 if stays else 0
        for i, (speed, c) in enumerate(zip(terms.drive.speed, along)):
            way = int(copysign(1, speed * c)) if abs(speed) > _MOVING else 0
            self._rolled[i] = self._rolled[i] + way if way * self._rolled[i] > 0 else way
        if elapsed > 0:
            # What heavier or lighter rotors than the file's would lately have left unexplained.
            gained = [new - old for new, old in zip(terms.drive.speed, before.drive.speed)]
            force = motor.rotor_inertia * self._force(gained, along) / elapsed
            fading = self._inertial_doubt * exp(-elapsed / _OBSERVER_LAG_S)
            self._inertial_doubt = max(
                fading, *((s - 1) * force for s in motor.rotor_inertia_spread)
            )

    def _excused(self, friction: Friction, speeds: Quad, along: list[float]) -> float:
        """The most force along the thrust that friction and inertia may be taking, in N."""
        doubt = _SIGMAS * friction.drive_sigma
        most, least = friction.drive_now + doubt, max(0.0, friction.drive_now - doubt)
        if min(map(abs, self._rolled)) > _RECENT + 1:
            was = sum(copysign(1, w) * t for w, t in zip(speeds, self._recent[0])) / 4
            most = min(most, _DRIFT * max(was, friction.drive_now / 2))
            least = max(least, min(was, friction.drive_now) / _DRIFT)
        torques = []
        for rolled, speed, c in zip(self._rolled, speeds, along):
            # The observer still shows the breakaway for a moment after it.
            dry = -least if rolled < -1 else most if rolled > _STARTING else BREAKAWAY * most
            torques.append(copysign(1, c) * dry + self._motor.viscous_friction * speed)
        # In a spin, the wheels' friction cancels only as far as their gearboxes are alike.
        opposed = min(self._rolled) < 0 < max(self._rolled)
        unlike = opposed * _STIFFEST * friction.drive_now / self._radius
        return self._force(torques, along) + self._inertial_doubt + unlike

    def _rise(self, along: list[float], pushed: float) -> float:
        """What parked wheels have lately come to give, as they were rolled against their brake."""
        if (settled := self._parked - _STARTING) <= 0:
            return 0.0
        forces = [self._force(torques, along) for torques in self._recent][-settled:]
        # A hand that held the robot has relieved them, and they catch it as it is let go.
        return 0.0 if min(forces) < -pushed and not self._has_rolled else forces[-1] - min(forces)

    def _force(self, torques: Sequence[float], along: list[float]) -> float:
        return sum(torque * c for torque, c in zip(torques, along)) / self._radius


def _under_load(load: tuple[float, float], angles: Quad) -> float:
    """The most force along the thrust that gears may lose because they carry this load, in N."""
    carried = (abs((load[0] * cos(a) + load[1] * sin(a)) * cos(a)) for a in angles)
    return _UNDER_LOAD * sum(carried) / 4
