"""Carrying fixes from the site's frame onto the surface."""

from math import atan2, cos, hypot, radians

from tokay.outer_loop.estimation.repeats import is_zeros
from tokay_schemas.messages import PoseFix, Site, SiteFix
from tokay_schemas.robot import Robot
from tokay_schemas.site import SiteFrame, Spatial, nearest_turn

_UNEVENNESS = 0.05  # m by which a surface may depart from its drawing, beyond its control points
_SIGMAS = 4
_FURTHEST = 1e6  # m, which is the most that a pose fix may have
_UPRIGHT = cos(radians(30))
_NEWS_NS = 1_000_000_000


class SiteFixes:
    """A fix that lies off the surface has measured something else, such as another prism.

    Attributes:
        height: That of the latest such fix, unless a good one has come since, or none lately.
        are_unplaced: Whether fixes have lately come for a mission that has no control points.
    """

    def __init__(self, robot: Robot) -> None:
        self._settings, self._site = robot.pose_fix, Site()
        self.height: float | None = None
        self.are_unplaced, self._last_ns, self._known_noise = False, 0, 0.0

    def place(self, site: Site, known_noise: float = 0.0) -> None:
        """The robot is on this site, where its fixes had this noise before a restart, in m."""
        self._site, self.height, self.are_unplaced = site, None, False
        self._known_noise = known_noise

    def forget_before(self, now_ns: int) -> None:
        """Call it on each tick."""
        if now_ns > self._last_ns + _NEWS_NS:
            self.height, self.are_unplaced = None, False

    def unwrapped(self, fix: PoseFix, near_y: float) -> PoseFix:
        """On a cylinder, the same place with the y that is nearest."""
        self.are_unplaced = False  # A site fix from before the tracker changed over is no news.
        if is_zeros(fix) or not (girth := self._site.surface.girth):
            return fix
        return fix.model_copy(update={"y": nearest_turn(fix.y, near_y, girth)})

    def on_the_surface(self, fix: SiteFix, near_y: float, noise: float) -> PoseFix | None:
        """None if it is not to be believed. `noise` is what the fixes have shown so far, in m."""
        self._last_ns, self.are_unplaced = fix.stamp_ns, (frame := self._site.frame) is None
        if frame is None:
            return None
        if not (fix.x or fix.y or fix.z):  # The estimator names a tracker that sends zeros.
            return PoseFix(stamp_ns=fix.stamp_ns, x=0, y=0)
        x, y, height = frame.to_surface((fix.x, fix.y, fix.z), near_y)
        sigma = max(noise, self._known_noise, fix.sigma or self._settings.position_sigma or 0.0)
        is_off = abs(height - self._settings.height) > _UNEVENNESS + frame.misfit + _SIGMAS * sigma
        self.height = height if is_off or max(abs(x), abs(y)) > _FURTHEST else None
        if self.height is not None:
            return None
        heading = _heading(frame, fix.orientation, y) if fix.orientation else None
        return PoseFix(stamp_ns=fix.stamp_ns, x=x, y=y, heading=heading, position_sigma=fix.sigma)


def _heading(frame: SiteFrame, quaternion: tuple[float, ...], at_y: float) -> float | None:
    """None unless the body stands on the surface, as its axes are otherwise not the robot's."""
    if not (size := hypot(*quaternion)):
        return None
    x, y, z, w = (part / size for part in quaternion)
    forward: Spatial = 1 - 2 * (y * y + z * z), 2 * (x * y + w * z), 2 * (x * z - w * y)
    up: Spatial = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)
    along, across, _ = frame.along_the_surface(forward, at_y)
    return atan2(across, along) if frame.along_the_surface(up, at_y)[2] > _UPRIGHT else None
