"""Zhang, Cao, Chen and Chen, "Locating nodes in mobile sensor networks more accurately and faster"."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

from orchestrator.studies.claims.claim import (
    FIXED_PATTERN,
    Check,
    Claim,
    Paper,
    Plot,
    Reading,
    Size,
    over_time,
    untestable,
)
from orchestrator.studies.claims.measures import Measure, Setup, error, late_error, measure, metric, variant
from orchestrator.studies.claims.verdicts import HIGHER, LOWER, NO_HIGHER, NO_LOWER, SAME, Range, about

_RANGE = 50.0
_BOXED = ("mcl", "mcb", "box")
_WEIGHTED = ("msl", "msl-star")
_ALL = (*_BOXED, *_WEIGHTED)
_SEVERAL_MISSES = 0.001  # 58 of the paper's 57,600 node-steps
# The paper's claims about its baselines are of the MSL that it describes, and not of our better default.
_AS_PRINTED: dict[str, dict[str, object]] = {
    "msl": {"inherit": True, "weight": "literal"},
    "msl-star": {"inherit": True},
}
_OUR_MSL = Reading(
    "With our MSL, whose samples all move and whose weight is tested",
    by_algorithm={
        "msl": {"algorithm.inherit": False, "algorithm.weight": "tested"},
        "msl-star": {"algorithm.inherit": False},
    },
)
_WHOLE_BOX = Reading(
    "Literally, with candidates from the whole box",
    by_algorithm={"box": {"algorithm.candidates": "whole-box"}},
)

Table = Mapping[str, Mapping[float, Measure]]


def paper(size: Size) -> Paper:
    experiments = _ZhangExperiments(size)
    side, steps = experiments.side, experiments.steps
    setting = f"{side:g} x {side:g} at the paper's densities, {steps} steps"
    claims = list(map(experiments.with_readings, experiments))
    return Paper("zhang", "Zhang, Cao, Chen and Chen (2008)", size.pick(10, 4), setting, claims)


def _printed(setup: Setup) -> Setup:
    """Our second draw adds work and moves the bounds, so claims about those are of the printed box."""
    if setup.algorithm != "box":
        return setup
    return variant(setup, "CountingBox").but(algorithm={"candidates": "whole-box"})


def _candidates(setup: Setup) -> Measure:
    return measure(
        "candidates per valid sample",
        _printed(setup),
        lambda run: metric(run, "candidates") / metric(run, "valid_samples"),
    )


def _misses(setup: Setup) -> Measure:
    return measure("share of node-steps", setup, lambda run: 1 - run["summary"]["coverage"])


def _cost(setup: Setup) -> Measure:
    return measure(
        "units per valid sample",
        _printed(setup),
        lambda run: metric(run, "computation_units") / metric(run, "valid_samples"),
    )


def _bytes(setup: Setup) -> Measure:
    return measure(
        "bytes per step", setup, lambda run: run["summary"]["bytes_sent"] / run["summary"]["steps"]
    )


def _packets(setup: Setup) -> Measure:
    return measure(
        "packets per step, over n - m",
        setup,
        lambda run: run["summary"]["packets_sent"] / run["summary"]["steps"] / run["summary"]["nodes"],
    )


def _lower_bound(setup: Setup) -> Measure:
    """Section IV-A, in ranges."""
    tables = setup.tables
    disks = tables["field"]["width"] ** 2 / (math.pi * _RANGE**2)
    s_d = tables["anchors"]["count"] / disks
    n_d = s_d + tables["nodes"]["count"] / disks
    divisor = {"mcl": 12 * s_d, "mcb": 12 * s_d, "box": 8 * s_d + 4 * n_d}.get(setup.algorithm, 12 * n_d)
    return measure("bound", setup, lambda _: math.pi / divisor)


class _ZhangExperiments:
    def __init__(self, size: Size) -> None:
        self.pick = size.pick
        self.side, self.steps = size.pick((500.0, 200), (300.0, 24))
        self.node_degrees = size.pick((5, 10, 15, 20), (10, 20))
        self.anchor_degrees = size.pick((0.5, 1, 1.5, 2, 2.5, 3), (1, 3))
        self.speeds_r = size.pick((0.2, 0.4, 0.6, 0.8, 1), (0.2, 0.8))
        # MSL* takes most of the time, so a quick run has it at the defaults only.
        self.varied = size.pick(_ALL, (*_BOXED, "msl"))

    def __iter__(self) -> Iterator[Claim]:
        yield from (self.convergence(), self.cost_by_speed(), self.cost_by_anchors(), self.cost_by_nodes())
        yield from (self.node_density(), self.anchor_density(), self.speed(), self.irregularity())
        yield from (self.lower_bounds(), self.communication(), self.error_bounds(), self.few_anchors())

    def setup(
        self, algorithm: str, n_d: float = 10, s_d: float = 1, vmax: float = 0.2, doi: float = 0
    ) -> Setup:
        """Eq. 2 gives the counts; the preset rounds 31.8 disks a field to 32."""
        disks = round(self.side**2 / (math.pi * _RANGE**2) * 2) / 2
        anchors = round(s_d * disks)
        given = {"n_d": (n_d, 10), "s_d": (s_d, 1), "vmax": (vmax, 0.2), "DOI": (doi, 0)}
        return Setup({"preset": "zhang-2008", "steps": self.steps}).but(
            " ".join(f"{name}={value:g}" for name, (value, usual) in given.items() if value != usual),
            algorithm={"name": algorithm, **_AS_PRINTED.get(algorithm, {})},
            field={"width": self.side, "height": self.side},
            nodes={"count": round(n_d * disks) - anchors, "max_speed": f"{vmax:g}r"},
            anchors=anchors,
            doi=float(doi),
        )

    def table(
        self, of: Callable[[Setup], Measure], algorithms: Sequence[str], key: str, values: Sequence[float]
    ) -> Table:
        return {name: {x: of(self.setup(name, **{key: x})) for x in values} for name in algorithms}

    def with_readings(self, claim: Claim) -> Claim:
        if any(setup.algorithm == "box" for check in claim.checks for setup in check.measure.setups):
            claim = claim.resting_on("the box draws near its old samples")
        return claim.also(*self.pick([_WHOLE_BOX, _OUR_MSL], []))

    def convergence(self) -> Claim:
        setups = {name: self.setup(name) for name in _ALL}
        early = {name: error(setup, 1, 10) for name, setup in setups.items()}
        checks = [
            *(
                Check("It converges faster than SMCL", early[name] / early["mcl"], LOWER)
                for name in _BOXED[1:]
            ),
            *(
                Check("It does not converge", late_error(setups[name]) / error(setups[name], 1, 1), NO_LOWER)
                for name in _WEIGHTED
            ),
        ]
        claim = Claim("zhang.convergence", "Figure 6", checks, over_time(*setups.values())._replace(log=""))
        return claim.because(
            "The neighbours, which the paper blames, do no harm: MSL's weight cancels, and MSL*'s helps.",
            Check("MSL ends like SMCL", late_error(setups["msl"]) / late_error(setups["mcl"]), SAME),
            self.neighbours_help_msl_star()[1],
        )

    def cost_by_speed(self) -> Claim:
        cost = self.table(_cost, self.varied, "vmax", self.speeds_r)
        slow, fast = self.speeds_r[0], self.speeds_r[-1]
        checks = [
            Check("SMCL's cost rises with speed", cost["mcl"][fast] / cost["mcl"][slow], HIGHER),
            Check("The box's cost falls", cost["box"][fast] / cost["box"][slow], LOWER),
            Check("The box costs more than MCB", cost["box"][slow] / cost["mcb"][slow], HIGHER),
        ]
        chart = Plot("top speed (r)", "units per valid sample", cost, "y")
        return Claim("zhang.cost-speed", "Figure 7", checks, chart).because(
            "Speed loosens the neighbours' filter, as the paper says, but it widens the box by more.",
            Check(
                "A valid sample takes more candidates at speed",
                _candidates(self.setup("box", vmax=fast)) / _candidates(self.setup("box", vmax=slow)),
                HIGHER,
            ),
        )

    def cost_by_anchors(self) -> Claim:
        cost = self.table(_cost, self.varied, "s_d", self.anchor_degrees)
        many = self.anchor_degrees[-1]
        checks = [
            Check("SMCL's cost rises with anchors", cost["mcl"][many] / cost["mcl"][1], HIGHER),
            *(
                Check("It costs less than SMCL", cost[name][s_d] / cost["mcl"][s_d], LOWER)
                for name in _BOXED[1:]
                for s_d in (1, many)
            ),
        ]
        chart = Plot("anchors in range", "units per valid sample", cost, "y")
        return Claim("zhang.cost-anchors", "Figure 8", checks, chart)

    def cost_by_nodes(self) -> Claim:
        cost = self.table(_cost, self.pick(_ALL, _BOXED), "n_d", self.node_degrees)
        growth = cost["box"][20] / cost["box"][10]
        checks = [
            Check("The box's cost grows more slowly than the nodes", growth, Range(1, 2)),
            untestable("It grows only slightly", growth, 'The text puts no number on "slightly".'),
        ]
        chart = Plot("nodes in range", "units per valid sample", cost, "y")
        return Claim("zhang.cost-nodes", "Figure 9", checks, chart)

    def node_density(self) -> Claim:
        errors = self.table(late_error, self.pick(_ALL, _BOXED), "n_d", self.node_degrees)
        mcl, mcb, box = (errors[name] for name in _BOXED)
        checks = [
            Check("More nodes help the box", box[20] / box[10], LOWER),
            Check("They do not help SMCL", mcl[20] / mcl[10], SAME),
            Check("MCB beats SMCL", mcb[10] / mcl[10], LOWER),
            *(Check("It is worse than SMCL", late_error(self.setup(n)) / mcl[10], HIGHER) for n in _WEIGHTED),
        ]
        claim = Claim("zhang.node-density", "Figure 10", checks, Plot("nodes in range", "error (r)", errors))
        return claim.because(*self.neighbours_help_msl_star())

    def neighbours_help_msl_star(self) -> tuple[str, Check]:
        """As printed, MSL weighs all samples alike, so it is MSL* less the neighbours' evidence."""
        gain = late_error(self.setup("msl-star")) / late_error(self.setup("msl"))
        return (
            "Its neighbours' samples help MSL*, where the paper says that they mislead it.",
            Check("MSL* beats the same filter with equal weights", gain, LOWER),
        )

    def anchor_density(self) -> Claim:
        errors = self.table(late_error, self.varied, "s_d", self.anchor_degrees)
        box, many = errors["box"], self.anchor_degrees[-1]
        checks = [
            *(Check("More anchors help", own[many] / own[1], LOWER) for own in errors.values()),
            *(
                Check("The box is always better", box[s_d] / errors[name][s_d], LOWER)
                for name in ("mcl", "mcb")
                for s_d in (self.anchor_degrees[0], many)
            ),
            *(
                Check(
                    "The box is worth half an anchor in range",
                    box[s_d] / late_error(self.setup("mcl", s_d=s_d + 0.5)),
                    SAME,
                )
                for s_d in self.pick((1, 2), (1,))
            ),
        ]
        chart = Plot("anchors in range", "error (r)", errors)
        return Claim("zhang.anchor-density", "Figure 11", checks, chart)

    def speed(self) -> Claim:
        errors = self.table(late_error, self.varied, "vmax", self.speeds_r)
        box, ends = errors["box"], (self.speeds_r[0], self.speeds_r[-1])
        checks = [
            Check("Speed makes the box worse", box[ends[1]] / box[ends[0]], HIGHER),
            *(
                Check("The box is always the best", box[speed] / own[speed], LOWER)
                for name, own in errors.items()
                for speed in ends
                if name != "box"
            ),
        ]
        chart = Plot("top speed (r)", "error (r)", errors)
        return Claim("zhang.speed", "Figure 12", checks, chart).because(*self.neighbours_help_msl_star())

    def irregularity(self) -> Claim:
        algorithms = self.pick(_ALL, ("mcl", "box", "msl"))
        errors = self.table(late_error, algorithms, "doi", self.pick((0, 0.1, 0.2, 0.3, 0.4), (0, 0.2)))
        growth = {name: own[0.2] / own[0] for name, own in errors.items()}
        checks = [
            *(Check("It tolerates a DOI of 0.2", growth[name], NO_HIGHER) for name in ("box", "mcl")),
            *(
                Check("It is more sensitive than SMCL", growth[name] / growth["mcl"], HIGHER)
                for name in _WEIGHTED
                if name in growth
            ),
        ]
        claim = Claim("zhang.irregularity", "Figure 13", checks, Plot("DOI", "error (r)", errors))
        if "msl-star" in growth:
            claim = claim.because(
                "The paper blames the neighbours, but MSL's weight cancels, "
                "so their links cannot mislead it.",
                Check(
                    "MSL*, whose weights count, is more sensitive than MSL",
                    growth["msl-star"] / growth["msl"],
                    HIGHER,
                ),
            )
        return claim.also(FIXED_PATTERN)

    def lower_bounds(self) -> Claim:
        ratios = {name: late_error(setup := self.setup(name)) / _lower_bound(setup) for name in _ALL}
        checks = [Check("The error is above its lower bound", ratio, HIGHER) for ratio in ratios.values()]
        chart = Plot("", "error over its lower bound", {"": ratios})
        return Claim("zhang.lower-bounds", "Section IV-A", checks, chart)

    def communication(self) -> Claim:
        sent = {name: _bytes(self.setup(name)) for name in _ALL}
        checks = [
            Check("MCB sends what SMCL does", sent["mcb"] / sent["mcl"], SAME),
            *(
                Check(f"{more} sends more than {less}", sent[more] / sent[less], HIGHER)
                for less, more in itertools.pairwise(("mcl", "box", *_WEIGHTED))
            ),
            Check(
                "The box adds n - m packets",
                _packets(self.setup("box")) - _packets(self.setup("mcl")),
                about(1),
            ),
        ]
        chart = Plot("", "bytes sent per step", {"": sent}, "y")
        return Claim("zhang.communication", "Section IV-B", checks, chart)

    def error_bounds(self) -> Claim:
        box, rarely = self.setup("box"), Range(high=_SEVERAL_MISSES)
        checks = [Check("A node is outside errX, errY only several times", _misses(_printed(box)), rarely)]
        unrefined = box.but("unrefined", algorithm={"candidates": "whole-box", "refine": False})
        return Claim("zhang.error-bounds", "Section III-B", checks).because(
            "The refinement of Figure 4 cuts off the true position.",
            Check("Without it the bounds hold", _misses(unrefined), rarely),
        )

    def few_anchors(self) -> Claim:
        localized = measure(
            "share localized",
            self.setup("box", s_d=0.25),
            lambda run: 1 - run["summary"]["unlocalized"] / run["summary"]["nodes"],
        )
        checks = [Check("With few anchors most nodes get an estimate", localized, Range(low=0.5))]
        return Claim("zhang.few-anchors", "Section VI", checks)
