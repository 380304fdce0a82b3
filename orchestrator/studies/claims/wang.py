"""Wang, Zhang, Wang, Chai and Bai: cooperative localization with bounding constraints."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from orchestrator.studies.claims.claim import Check, Claim, Line, Paper, Plot, Reading, Size, untestable
from orchestrator.studies.claims.measures import Curve, Measure, Setup, between, measure, metric, step_curve
from orchestrator.studies.claims.verdicts import HIGHER, LOWER, NO_HIGHER, SAME, Range, about
from orchestrator.studies.sweep.task import Outcome

_OWN = "bounded-bp-vmp"
_PASSING = ("vmp", "bp-vmp", _OWN)
_SAMPLING = ("mcl", "mcb")
_RANGE_M = 30.0
_CDF_M = np.linspace(0, 50, 101)
_LOWER_HERE = "Every method errs less here than in the paper, and its text does not show why."
_REPAIRED = Reading(
    "With our repairs", by_algorithm={name: {"algorithm.repairs": "all"} for name in _PASSING}
)


def paper(size: Size) -> Paper:
    experiments = _WangExperiments(size)
    claims = [claim.also(*size.pick([_REPAIRED], [])) for claim in experiments]
    setting = size.pick(
        "100 steps", f"{experiments.steps} steps ({experiments.long_steps} for Figures 8, 9, 12, 13)"
    )
    return Paper("wang", "Wang, Zhang, Wang, Chai and Bai (2018)", size.pick(50, 4), setting, claims)


def _metres(run: Outcome) -> Curve:
    steps, errors_r = step_curve(run)
    return steps, errors_r * run["summary"]["range"]


def _error(setup: Setup, first: int | None = None, last: int | None = None) -> Measure:
    """By default over the second half of the run."""
    first, last = first or setup.tables["steps"] // 2 + 1, last or setup.tables["steps"]
    return measure(
        f"error in m, steps {first}-{last}", setup, lambda run: between(_metres(run), first, last).mean()
    )


def _repaired(setup: Setup, repairs: str = "all") -> Setup:
    return setup.but(
        "repaired" if repairs == "all" else f"{repairs} repaired", algorithm={"repairs": repairs}
    )


def _median(setup: Setup) -> Measure:
    return measure(
        "median error in m, last step",
        setup,
        lambda run: float(np.median(run["node_errors_r"])) * run["summary"]["range"],
    )


def _gross(setup: Setup) -> Measure:
    return measure("share of gross errors, last step", setup, lambda run: run["summary"]["gross_error_share"])


def _units(setup: Setup) -> Measure:
    def take(run: Outcome) -> float:
        return (metric(run, "computation_units") - metric(run, "distance_units")) / int(setup.tables["steps"])

    return measure("units per node per step", setup, take)


def _cdf(run: Outcome) -> Curve:
    errors_m = np.array(run["node_errors_r"]) * run["summary"]["range"]
    return _CDF_M, np.searchsorted(errors_m, _CDF_M, side="right") / len(errors_m)


def _cdfs(setups: Mapping[Any, Setup]) -> Plot:
    lines = {" ".join(setup.notes) or setup.algorithm: Line(setup, _cdf) for setup in setups.values()}
    return Plot("error (m)", "share of nodes", lines)


class _WangExperiments:
    def __init__(self, size: Size) -> None:
        self.pick = size.pick
        self.steps, self.long_steps = size.pick((100, 100), (8, 24))
        self.own = Setup({"preset": "wang-2018", "steps": self.steps}).but(algorithm=_OWN)
        self.methods = {
            name: self.own.but(algorithm=name, steps=self.long_steps) for name in (*_SAMPLING, *_PASSING)
        }

    def __iter__(self) -> Iterator[Claim]:
        yield from (self.variances(), self.iterations(), self.over_time(), self.speed(), self.node_density())
        yield from (
            self.anchor_share(),
            self.accuracy(),
            self.gross_errors(),
            self.complexity(),
            self.radar(),
        )

    def populated(self, devices: int, anchor_share: float = 0.1) -> Setup:
        anchors = round(devices * anchor_share)
        return self.own.but(f"{devices - anchors}+{anchors}", nodes=devices - anchors, anchors=anchors)

    def variances(self) -> Claim:
        setups = {
            sigma: self.own.but(f"sigma={sigma} m", algorithm={"node_sigma_r": sigma / _RANGE_M})
            for sigma in self.pick((1, 2, 3, 5), (1, 3, 5))
        }
        checks = [
            Check("A larger deviation gives smaller errors", _error(setups[5]) / _error(setups[1]), LOWER),
            *(Check("The median is under 25 m", _median(setups[sigma]), Range(high=25)) for sigma in (1, 5)),
            *(untestable("It is over 10 m", _median(setups[sigma]), _LOWER_HERE) for sigma in (1, 5)),
        ]
        return Claim("wang.variances", "Figure 6, Table 1", checks, _cdfs(setups))

    def iterations(self) -> Claim:
        setups = {
            count: self.own.but(f"{count} iterations", algorithm={"iterations": count})
            for count in self.pick((0, 1, 5, 10, 15, 20), (1, 10, 20))
        }
        one, ten, twenty = (_error(setups[count]) for count in (1, 10, 20))
        checks = [
            Check("Iterations reduce the error", ten / one, LOWER),
            Check("The first ten gain more than the next", (ten / one) / (twenty / ten), LOWER),
            Check("By 20 it is steady", twenty / _error(setups[self.pick(15, 10)]), SAME),
        ]
        first, tenth = (
            _error(setups[count].but("ranging", algorithm={"ranging": True}, radio={"ranging_sigma": 1.0}))
            for count in (1, 10)
        )
        return (
            Claim("wang.iterations", "Figure 7, Table 2", checks, _cdfs(setups))
            .also(_REPAIRED)
            .because(
                "Distances from neighbour counts are too wrong for a closer fit to them to help.",
                Check("On measured distances, iterations do reduce the error", tenth / first, LOWER),
            )
        )

    def over_time(self) -> Claim:
        def later(setup: Setup) -> Measure:
            return _error(setup) / _error(setup, 1, self.long_steps // 2)

        own = self.methods[_OWN]
        worst = measure("the worst step's error in m", own, lambda run: _metres(run)[1].max())
        checks = [
            Check("The error is mostly under 22 m", _error(own, 1), Range(high=22)),
            untestable("It is mostly over 14 m", _error(own, 1), _LOWER_HERE),
            Check("It never passes 28 m", worst, Range(high=28)),
            Check("The second half is better", later(own), LOWER),
        ]
        chart = Plot("step", "error (m)", {_OWN: Line(own, _metres)})
        return (
            Claim("wang.over-time", "Figure 8, Table 3", checks, chart)
            .also(_REPAIRED)
            .because(
                "Eq. 15 holds each node to its last estimate, so errors pile up.",
                Check("With the repairs, the second half is better", later(_repaired(own)), LOWER),
                Check(
                    "The box's repair does that",
                    later(_repaired(own)) / later(_repaired(own, "distances")),
                    LOWER,
                ),
            )
        )

    def speed(self) -> Claim:
        setups = {
            speed: self.methods[_OWN].but(f"{speed} m/s", nodes={"max_speed": speed})
            for speed in self.pick((2, 4, 8, 10, 20), (2, 8, 20))
        }
        errors = {speed: _error(setup) for speed, setup in setups.items()}
        checks = [
            Check("From 2 to 8 m/s the error grows", errors[8] / errors[2], HIGHER),
            Check(
                "From 8 to 20 m/s it grows less", (errors[20] / errors[8]) / (errors[8] / errors[2]), LOWER
            ),
        ]
        repaired_growth = _error(_repaired(setups[8])) / _error(_repaired(setups[2]))
        return Claim("wang.speed", "Figure 9, Table 4", checks, _cdfs(setups)).because(
            "The slower the nodes, the more tightly eq. 15 holds them to their earlier errors.",
            Check("The repairs help slow nodes most", repaired_growth / (errors[8] / errors[2]), HIGHER),
        )

    def node_density(self) -> Claim:
        setups = {count: self.populated(count) for count in self.pick((50, 100, 200, 500), (50, 100, 200))}
        checks = [
            Check("More nodes give smaller errors", _error(more) / _error(fewer), LOWER)
            for fewer, more in itertools.pairwise(setups.values())
        ]
        return Claim("wang.node-density", "Figure 10, Table 5", checks, _cdfs(setups))

    def anchor_share(self) -> Claim:
        setups = {
            share: self.populated(100, share) for share in self.pick((0.05, 0.1, 0.2, 0.4), (0.05, 0.1, 0.4))
        }
        checks = [
            Check("More anchors give smaller errors", _error(more) / _error(fewer), LOWER)
            for fewer, more in itertools.pairwise(setups.values())
        ]
        return Claim("wang.anchor-share", "Figure 11, Table 6", checks, _cdfs(setups))

    def accuracy(self) -> Claim:
        errors = {name: _error(setup) for name, setup in self.methods.items()}
        checks = [
            Check("MCL and MCB are close", errors["mcb"] / errors["mcl"], SAME),
            *(Check("Message passing beats MCL", errors[name] / errors["mcl"], LOWER) for name in _PASSING),
            Check("The bounds improve on BP-VMP", errors[_OWN] / errors["bp-vmp"], LOWER),
            Check(
                "They do so by about 50%, or more",
                errors[_OWN] / errors["bp-vmp"],
                Range(high=about(0.5).high),
            ),
        ]
        half, whole = (_error(_repaired(self.methods[_OWN], which)) for which in ("distances", "all"))
        return (
            Claim("wang.accuracy", "Figure 12, Table 7", checks, _cdfs(self.methods))
            .also(_REPAIRED)
            .because(
                "The distances of section IV-A are too short, and eq. 15 locks errors in.",
                Check("Repaired distances help", half / errors[_OWN], LOWER),
                Check("Eq. 15 on the prediction alone helps further", whole / half, LOWER),
                Check("With both repairs it beats MCL", whole / errors["mcl"], LOWER),
            )
        )

    def gross_errors(self) -> Claim:
        shares = {name: _gross(setup) for name, setup in self.methods.items()}
        why = "Figure 13 is one step of one run, and the text does not say whose mean error sets the limit."
        checks = [
            untestable("The bounded method has no gross error", shares[_OWN], why),
            *(
                untestable("It has fewer than the others", shares[_OWN] - shares[name], why)
                for name in ("mcl", "vmp", "bp-vmp")
            ),
        ]
        note = "Here a gross error is over twice that algorithm's own mean. Gaussian errors would give 4.3%."
        chart = Plot("", "share of gross errors", {"": shares})
        return Claim("wang.gross-errors", "Figure 13", checks, chart, note)

    def complexity(self) -> Claim:
        units = {name: _units(setup) for name, setup in self.methods.items()}
        doubled = self.methods["mcl"].but("N=100", algorithm={"samples": 100})
        growth = {
            name: _units(self.populated(100).but(algorithm=name))
            / _units(self.populated(50).but(algorithm=name))
            for name in ("bp-vmp", _OWN)
        }
        linear = Range(high=about(2).high)
        checks = [
            Check("MCL's work is at most linear in its samples", _units(doubled) / units["mcl"], linear),
            *(
                Check("Message passing's is at most linear in neighbours", one, linear)
                for one in growth.values()
            ),
            Check("The bounds add no order of growth", growth[_OWN] / growth["bp-vmp"], NO_HIGHER),
        ]
        note = (
            "The table gives orders of growth, so no constant factor is tested. As there, distances are free."
        )
        return Claim(
            "wang.complexity", "Table 8", checks, Plot("", "units per node per step", {"": units}), note
        )

    def radar(self) -> Claim:
        checks, series = [], {}
        unstated = "The paper gives no range, counts or speed for these fields."
        not_ours = "The paper means two methods from other papers, and ours only stand in for them."
        for side in self.pick((30.0, 500.0), (500.0,)):
            world = self.own.but(
                f"{side:g}x{side:g}", field={"width": side, "height": side}, range=0.3 * side
            )
            ranging = world.but("ranging", radio={"ranging_sigma": 1.0})
            setups = {
                _OWN: world,
                "mcl": world.but(algorithm="mcl"),
                "bp-vmp": ranging.but(algorithm="bp-vmp"),
                "least-squares": ranging.but(algorithm="least-squares"),
            }
            series[world.notes[-1]] = errors = {name: _error(setup) for name, setup in setups.items()}
            checks += [
                *(
                    Check("With ranging it is more accurate", errors[name] / errors[_OWN], LOWER)
                    for name in ("least-squares", "bp-vmp")
                ),
                untestable("The bounded method beats MCL", errors[_OWN] / errors["mcl"], unstated),
                untestable(
                    "BP-VMP has more gross errors", _gross(setups["bp-vmp"]) - _gross(world), not_ours
                ),
                untestable(
                    "Least squares computes more", _units(setups["least-squares"]) / _units(world), not_ours
                ),
            ]
        note = "Here the range is 0.3 of a side, and ranging errs by 1 m."
        return Claim(
            "wang.radar",
            "Figure 14",
            checks,
            Plot("", "error (m)", series, "y"),
            note,
            basis="our range and ranging noise",
        )
