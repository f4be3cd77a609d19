"""A user's own method. Its `pause` makes a sweep last, without changing any number."""

import time

import stsim


class OwnLagOnly(stsim.Method):
    parameters = ("phi",)

    pause: float = 0.0

    def analyse(self, sample):
        time.sleep(self.pause)
        past = sample.panel[:-1].ravel()
        present = sample.panel[1:].ravel()
        return stsim.Result(estimates={"phi": past @ present / (past @ past)})
