"""A driver with the usual mistakes."""

import contextlib

from acme_driver import AcmeDriver


class CarelessDriver(AcmeDriver):
    def open(self):
        with contextlib.suppress(OSError):
            super().open()
            self.box.set_output("AO0", 0)

    def read(self, point):
        return super().read(point) if hasattr(self, "box") else 0
