from pydantic import Field

from pilotloop.drivers import Driver, DriverOptions, DriverPoint, NoReplyError


class AcmePoint(DriverPoint):  # the keys of a point, beyond unit, writable and the like
    terminal: str = Field(pattern="^A[IO][0-9]$")


class AcmeOptions(DriverOptions):  # the keys of a device, beyond line, timeout and the like
    averaging: int = Field(default=1, ge=1)


class AcmeDriver(Driver):
    point_type = AcmePoint
    options_type = AcmeOptions

    def open(self):
        import acme_daq  # here, so that only the driver's own process loads it

        self.box = acme_daq.connect(self.line.address, self.options.averaging)

    def close(self):
        self.box.disconnect()

    def read(self, point):
        try:
            return self.box.measure(point.terminal)
        except TimeoutError:
            raise NoReplyError("the box does not answer") from None

    def write(self, point, value):
        self.box.set_output(point.terminal, value)
