"""The robot file. Every key has a default, and the defaults describe the paper's robot."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from tokay_schemas.base import NOT_BOOLEAN, PerWheel, Section, number

ServoId = Annotated[int, Field(ge=0, le=252), NOT_BOOLEAN]
Count = Annotated[int, Field(ge=0, le=4095), NOT_BOOLEAN]


class Geometry(Section):
    """Where the wheels are."""

    half_length: float = number(0.1125, 0.02, 2, "a: centre to the front wheels, m")
    half_width: float = number(0.1125, 0.02, 2, "b: centre to the left wheels, m")
    wheel_radius: float = number(0.0254, 0.005, 0.5, "r, m")
    overhang: float = number(0.0254, 0, 2, "How far the robot reaches past its wheel centres, m")


class Body(Section):
    """Masses and inertias."""

    mass: float = number(3.5, 0.5, 200, "m: the whole robot with its wheels, kg")
    yaw_inertia: float = number(0.03333, 1e-4, 100, "I_θ: the chassis alone, kg·m²")
    wheel_mass: float = number(0.03203, 1e-3, 10, "m_w: one wheel, kg")
    wheel_inertia: float = number(1.03e-5, 1e-7, 1, "I_φ: one wheel about its axle, kg·m²")
    steer_inertia: float = number(0.002, 1e-5, 1, "I_δ: one wheel about its steering axis, kg·m²")
    centre_of_mass_height: float = number(0.055, 0, 1, "Above the surface, m (assumed)")

    @model_validator(mode="after")
    def _chassis_has_mass(self) -> Self:
        if self.mass <= 5 * self.wheel_mass:
            raise ValueError("mass includes the four wheels, so it must exceed 5 × wheel_mass")
        return self


class Motor(Section):
    """One servo, seen from its output shaft."""

    stall_torque: float = number(2.5, 0.1, 50, "N·m")
    no_load_speed: float = number(5.24, 0.5, 50, "rad/s")
    max_torque: float = number(1.0, 0.05, 50, "The most that is ever commanded, N·m")
    rotor_inertia: float = number(0.005, 1e-3, 0.1, "kg·m² (assumed)")
    dry_friction: float = number(0.064, 0, 5, "N·m")
    viscous_friction: float = number(0.008, 0, 1, "N·m·s/rad (assumed)")

    @model_validator(mode="after")
    def _can_move(self) -> Self:
        if min(self.max_torque, self.stall_torque) < 2 * self.dry_friction:
            raise ValueError("max_torque and stall_torque must be at least twice dry_friction")
        return self


class Bus(Section):
    """How the servos are wired and mounted."""

    baud: Literal[1_000_000, 2_000_000, 3_000_000, 4_000_000, 4_500_000] = Field(
        default=4_500_000, description="bit/s"
    )
    drive_ids: PerWheel[ServoId] = Field(default=(1, 2, 3, 4), description="Servo IDs")
    steer_ids: PerWheel[ServoId] = Field(default=(5, 6, 7, 8), description="Servo IDs")
    drive_reversed: PerWheel[StrictBool] = Field(
        default=(False, False, True, True),
        description="The servo counts down as the wheel rolls forward",
    )
    steer_reversed: PerWheel[StrictBool] = Field(
        default=(True, True, True, True),
        description="The servo counts down as the wheel steers left",
    )
    steer_centre: PerWheel[Count] = Field(
        default=(2048, 2048, 2048, 2048),
        description="Present Position with the wheel straight ahead",
    )

    @model_validator(mode="after")
    def _ids_differ(self) -> Self:
        if len({*self.drive_ids, *self.steer_ids}) < 8:
            raise ValueError("drive_ids and steer_ids must be eight different IDs")
        return self


class Limits(Section):
    """What plans and feedback may ask for."""

    wheel_speed: float = number(0.128, 0.005, 5, "m/s")
    wheel_acceleration: float = number(0.4, 0.01, 10, "m/s²")
    speed_reserve: float = number(0.015, 0, 0.5, "Share of the no-load speed left to feedback")
    steer_range_deg: float = number(90, 90, 170, "Plans steer this far each way")
    steer_margin_deg: float = number(5, 0, 20, "Feedback may steer this much further")
    steer_rate: float = number(1.5707963, 0.05, 20, "rad/s")
    steer_acceleration: float = number(12, 0.1, 200, "When re-steering at a stop, rad/s²")
    tracking_error: float = number(0.1, 0.005, 10, "The robot holds if it is this far off, m")


class Gains(Section):
    """The controllers' gains. K_P and K_I are in the paper's reduced coordinates."""

    position: float = number(5, 0, 50, "k_x and k_y, 1/s")
    heading: float = number(5, 0, 50, "k_θ, 1/s")
    steer_angle: float = number(12, 0.1, 200, "k_δ, 1/s")
    drive_p: float = number(900, 0.01, 1e6, "K_P of the drive channel, N·s/m")
    drive_i: float = number(6000, 0, 1e7, "K_I of the drive channel, N/m")
    steer_p: float = number(0.25, 1e-3, 1e3, "K_P of each steering channel, N·m·s/rad")
    steer_i: float = number(1.5, 0, 1e4, "K_I of each steering channel, N·m/rad")
    drive_observer: float = number(50, 1, 500, "Bandwidth of the velocity observer, rad/s")
    steer_observer: float = number(60, 1, 500, "Bandwidth of the velocity observer, rad/s")


class SimulatedFixes(Section):
    """The simulated pose tracker."""

    rate_hz: float = number(50, 0, 250, "0 for no fixes at all")
    position_noise: float = number(0.0002, 0, 0.1, "Standard deviation, m")
    heading_noise: float = number(0.001, 0, 0.5, "Standard deviation, rad")
    delay_s: float = number(0.02, 0, 0.9, "From measurement to delivery")
    gap_s: float = number(0.2, 0, 60, "The length of a gap")
    gap_every_s: float = number(10, 0.1, 1e6, "The mean time between gaps")


class Simulation(Section):
    """The simulator's own settings. No controller reads them."""

    servo_model: Literal["XH430-W210", "XH430-V210", "XM430-W210", "XM430-W350"] = Field(
        default="XH430-W210", description="The emulated servos"
    )
    firmware: int = number(47, 38, 255, "Fast Sync Read needs 45")
    on_watchdog: Literal["coast", "hold"] = Field(
        default="coast",
        description="What a servo does when its bus watchdog trips; the manual is silent",
    )
    usb_latency_ms: int = number(0, 0, 255, "The adapter delivers on this cadence; 0 for at once")
    backlash_deg: float = number(0.25, 0.01, 2, "In each gearbox")
    wheel_radius_error: float = number(0.015, 0, 0.2, "Hidden error of each wheel, ± this share")
    steer_zero_error_deg: float = number(1.5, 0, 10, "Hidden error of each wheel, ± this")
    mass_error: float = number(0.1, 0, 0.5, "Hidden error, ± this share")
    pose_fix: SimulatedFixes = Field(default_factory=SimulatedFixes)


class Robot(Section):
    """A Tokay robot file."""

    version: Literal[1] = Field(default=1, description="The version of this file format")
    name: str = Field(
        default="robot",
        pattern=r"^[A-Za-z0-9_-]{1,64}$",
        description="Topics are under tokay/<name>/",
    )
    geometry: Geometry = Field(default_factory=Geometry)
    body: Body = Field(default_factory=Body)
    motor: Motor = Field(default_factory=Motor)
    bus: Bus = Field(default_factory=Bus)
    limits: Limits = Field(default_factory=Limits)
    gains: Gains = Field(default_factory=Gains)
    simulation: Simulation = Field(default_factory=Simulation)
