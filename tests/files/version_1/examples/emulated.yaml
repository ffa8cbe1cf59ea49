bus: {port: bench/servos}
adhesion: {sysfs: bench/sys}
