"""The flags that plan a pull-in sweep."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from costaslab.cli import options as o

if TYPE_CHECKING:
    from dsp.link.settings import Link
    from rt.measure.pullin.plan import PullInPlan


@dataclass
class SweepFlags:
    step: Annotated[float, o.in_hertz("The step between the carriers of a sweep.")] = 50
    low: Annotated[float | None, o.in_hertz("A sweep's lowest carrier. [default: 100]")] = None
    high: Annotated[
        float | None, o.in_hertz("A sweep's highest carrier. [default: 100 below half the rate]")
    ] = None
    dwell: Annotated[float, Option(metavar="S", help="Seconds on each carrier of a sweep.")] = 1
    ramp: Annotated[
        float | None, o.in_hertz("The speed of the hold-in ramp. [default: 200 or less]", "HZ/S")
    ] = None

    def plan(self, link: "Link", seed: int, usual_ramp: float = 200) -> "PullInPlan":
        from rt.measure.pullin.plan import PullInPlan

        ramp = usual_ramp if self.ramp is None else self.ramp
        return PullInPlan.spanning(
            link, self.step, self.low, self.high, seconds=self.dwell, seed=seed, ramp=ramp
        )
