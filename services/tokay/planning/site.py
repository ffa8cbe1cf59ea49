"""Fitting the surface into the site's frame, and naming what is wrong with its control points."""

import warnings
from math import cos, degrees, dist, exp, hypot, radians, sin
from typing import NamedTuple

import numpy as np

from tokay.errors import PlanError
from tokay.planning.arrays import Floats
from tokay_schemas.messages import Site
from tokay_schemas.mission import Mission, Surface
from tokay_schemas.robot import Robot
from tokay_schemas.site import ControlPoint, SiteFrame, rolled_up

MOST_RESIDUAL = 0.03  # m; a wall is not flat, and its marks are placed with a tape

_MOST_LEAN = radians(2)
_LEAST_BREADTH = 0.05  # m, across the points' best line
_LEAST_BREADTH_SHARE = 0.02  # of that line's length
# Another radius is the true one if it differs by a tenth, and has a third of residuals over 2 mm.
_OTHER_RADIUS, _BETTER_FIT, _SURVEY_NOISE = 0.1, 3.0, 0.002
_FURTHEST_STATION = 2000.0  # m
_UNITS = {"millimetres": 1000, "centimetres": 100, "inches": 1 / 0.0254, "feet": 1 / 0.3048}
_SWAPPED = "north and east are swapped, or y runs the wrong way; `site` is [east, north, up]"
_HERE = ("control_points",)


class Fit(NamedTuple):
    """`residuals` are in m, and `lean` is the angle between the site's up and the mission's."""

    frame: SiteFrame
    residuals: list[float]
    tilt_deg: float
    lean: float

    @property
    def is_sound(self) -> bool:
        """Whether the points and the surface agree."""
        return self.frame.misfit <= MOST_RESIDUAL and self.lean <= _MOST_LEAN


def site_of(mission: Mission, robot: Robot) -> Site:
    """What a mission asks for. Raises a `PlanError` for its control points."""
    return Site(
        surface=mission.surface,
        start=mission.start,
        uses_adhesion=mission.uses_adhesion,
        anchor=mission.anchored_at if robot.tether else None,
        frame=frame_of(mission),
    )


def frame_of(mission: Mission) -> SiteFrame | None:
    """That of its `fit`."""
    return found.frame if (found := fit(mission)) else None


def fit(mission: Mission) -> Fit | None:
    """The rigid motion with the least squares, or None without control points.

    Raises:
        PlanError: If they fix no frame, or contradict each other or the mission.
    """
    points, surface = mission.control_points, mission.surface
    if not points:
        if mission.station:
            raise PlanError("it needs control_points, to say where it stands", ("station",))
        return None
    if missing := [index for index, point in enumerate(points) if point.site is None]:
        reason = "it has not been measured; give its `site`, or run `tokay station --survey`"
        raise PlanError(reason, (*_HERE, missing[0]))
    local = _rolled(points, surface.radius)
    measured = np.array([point.site for point in points])
    _check_spread(local)
    found = _rigid(local, measured, surface)
    if not found.is_sound:
        raise _what_is_wrong(points, local, measured, surface, found)
    if wrong := _wrong_radius(points, measured, surface, found):
        raise wrong
    frame = found.frame.model_copy(update={"station": mission.station})
    _check_station(frame)
    return found._replace(frame=frame)


def _rolled(points: list[ControlPoint], radius: float | None) -> Floats:
    return np.array([rolled_up(p.x, p.y, p.height, radius) for p in points])


def _rigid(local: Floats, measured: Floats, surface: Surface) -> Fit:
    from scipy.spatial.transform import Rotation  # It is slow to import.

    middle, centre = local.mean(axis=0), measured.mean(axis=0)
    with warnings.catch_warnings(action="ignore"):  # Points that coincide show in the residuals.
        turn = Rotation.align_vectors(measured - centre, local - middle)[0].as_matrix()
    residuals = np.linalg.norm(measured - centre - (local - middle) @ turn.T, axis=1)
    frame = SiteFrame(
        origin=(centre - turn @ middle).tolist(),
        axes=turn.T.tolist(),
        radius=surface.radius,
        misfit=residuals.max(),
    )
    tilt = radians(surface.tilt_deg)
    lean, found_tilt = np.arccos(np.clip([turn[2] @ (sin(tilt), 0, cos(tilt)), turn[2, 2]], -1, 1))
    return Fit(frame, residuals.tolist(), degrees(found_tilt), float(lean))


def _check_spread(local: Floats) -> None:
    if len(local) < 3:
        raise PlanError(f"it takes three or more to fix a surface, not {len(local)}", _HERE)
    centred = local - local.mean(axis=0)
    along, across = np.ptp(centred @ np.linalg.svd(centred)[2][:2].T, axis=0)
    if across < (least := max(_LEAST_BREADTH, _LEAST_BREADTH_SHARE * along)):
        raise PlanError(
            f"they lie in a line, about which the surface could turn: they spread {along:.2f} m "
            f"along it, and only {across:.3f} m across; add one {least:.2f} m or more from it",
            _HERE,
        )


def _wrong_radius(
    points: list[ControlPoint], measured: Floats, surface: Surface, found: Fit
) -> PlanError | None:
    """Points that lie close together fit a wrong radius well, and the far shell is then amiss."""
    if not (radius := surface.radius) or found.frame.misfit < _SURVEY_NOISE:
        return None
    from scipy.optimize import minimize_scalar

    def at(log_ratio: float) -> Fit:
        return _rigid(_rolled(points, radius * exp(log_ratio)), measured, surface)

    best = minimize_scalar(lambda ratio: hypot(*at(ratio).residuals), bounds=(-2, 2)).x
    better = at(best)
    is_better = _BETTER_FIT * hypot(*better.residuals) < hypot(*found.residuals)
    if not (is_better and better.is_sound and abs(best) > _OTHER_RADIUS):
        return None
    return PlanError(
        f"the control points give a radius of {radius * exp(best):.3g} m, not {radius:g} m; their "
        f"residuals are then {1000 * better.frame.misfit:.1f} mm, and now "
        f"{1000 * found.frame.misfit:,.1f} mm",
        ("surface", "radius"),
    )


def _what_is_wrong(
    points: list[ControlPoint], local: Floats, measured: Floats, surface: Surface, found: Fit
) -> PlanError:
    """The first simple mistake without which the points would fit, or else the plain misfit."""

    def fits(points: Floats, own: Floats = local) -> bool:
        return _rigid(own, points, surface).is_sound

    swapped, centre = measured[:, [1, 0, 2]], measured.mean(axis=0)
    if fits(swapped):
        sign = ". Or surface.radius has the wrong sign: it is negative inside" * bool(
            surface.radius
        )
        return PlanError(_SWAPPED + sign, _HERE)
    exchanged = [p.model_copy(update={"x": p.y, "y": p.x}) for p in points]
    if fits(measured, _rolled(exchanged, surface.radius)):
        return PlanError("x and y are exchanged; x is up, and y is to the left", _HERE)
    if wrong := _wrong_radius(points, measured, surface, found):
        return wrong
    for unit, per_metre in _UNITS.items():
        if fits(measured / per_metre) or fits(swapped / per_metre):
            return PlanError(
                f"the unit is wrong: each `site` is in {unit}, and not in metres", _HERE
            )
        if not surface.radius and fits(measured, local / per_metre):
            return PlanError(f"the unit is wrong: x and y are in {unit}; say so after each", _HERE)
    for index in range(len(local)):
        if fits(np.where(np.arange(len(local))[:, None] == index, swapped, measured)):
            reason = "its north and east are swapped; `site` is [east, north, up]"
            return PlanError(reason, (*_HERE, index))
    if found.frame.misfit <= MOST_RESIDUAL:
        if abs(found.tilt_deg - surface.tilt_deg) > degrees(_MOST_LEAN) / 2 and not surface.radius:
            tilts = f"{found.tilt_deg:.1f}°, not {surface.tilt_deg:g}°"
            return PlanError(f"the control points give a tilt of {tilts}", ("surface", "tilt_deg"))
        reason = (
            f"they tilt the mission's x by {degrees(found.lean):.1f}° from straight up the surface"
        )
        return PlanError(f"{reason}; x is up, and y is to the left as the robot faces up", _HERE)
    for index in range(len(local) * (len(local) > 4)):
        if fits(np.delete(measured, index, 0), np.delete(local, index, 0)):
            advice = "check surface.radius" if surface.radius else "take it out"
            reason = f"it does not fit, and the others do; measure it again, or {advice}"
            return PlanError(reason, (*_HERE, index))
    scale = np.linalg.norm(measured - centre) / np.linalg.norm(local - local.mean(axis=0))
    worst, shape = int(np.argmax(found.residuals)), ", and surface.radius" * bool(surface.radius)
    return PlanError(
        f"its residual is {1000 * found.frame.misfit:,.0f} mm, and the most is "
        f"{1000 * MOST_RESIDUAL:g} mm; on site the points lie {scale:.3f} times as far apart as in "
        f"the mission. Check each x, y and `site`{shape}",
        (*_HERE, worst),
    )


def _check_station(frame: SiteFrame) -> None:
    """On an upright plane, swapped coordinates fit just as well, but put the station behind it."""
    if frame.station is None:
        return
    (east, north, up), here = frame.station, ("station",)
    if (far := dist(frame.station, frame.origin)) > _FURTHEST_STATION:
        if dist((north, east, up), frame.origin) <= _FURTHEST_STATION:
            raise PlanError(f"either here or in control_points, {_SWAPPED}", here)
        raise PlanError(f"it is {far / 1000:,.0f} km from the control points", here)
    if frame.to_surface(frame.station)[2] < 0:
        raise PlanError(f"it stands behind the surface, as if {_SWAPPED}", here)
