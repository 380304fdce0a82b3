"""Teng, Zheng and Dong's second paper: dynamic models, neighbours' observations, and SA-MBL."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

from nodes.algorithms.dynamics import SIGMAS_IN_ALPHA
from nodes.algorithms.sa_mbl import TABLE
from orchestrator.studies.claims.claim import Check, Claim, Line, Paper, Plot, Reading, Size, over_time
from orchestrator.studies.claims.measures import (
    Measure,
    Setup,
    between,
    error,
    measure,
    metric,
    metric_curve,
    steady_error,
    step_curve,
)
from orchestrator.studies.claims.teng import (
    FITTED_SPEED,
    FROM_REST,
    QUICK_NODES,
    STEPS,
    probed,
    seeds,
    square,
    stretched,
    teng_setup,
)
from orchestrator.studies.claims.verdicts import HIGHER, LOWER, NO_LOWER, SAME, Range, printed

_NODES = 80
_NODES_PER_DEGREE = 8
_RANGE = 100
_SAMPLES = 50
_EARLY = 1000
_ROW_STEPS = 400  # some 35 observations per node
_RULE = Reading(
    "Literally, with the rule |AME - AME_i| < epsilon", by_algorithm={"sa-mbl": {"algorithm.rule": "literal"}}
)

_FIRST_DRAW = Reading(
    "With sa-mbl's default first draw, which A-MBL lacks",
    by_algorithm={"sa-mbl": {"algorithm.first_draw": "until-valid"}},
)

# Table 1, for one sample: random numbers, multiplications, and its other four rows together.
_OPERATIONS = {
    ("sud", "direct"): (2, 4, 0),
    ("cud", "accept-reject"): (2.546, 7.638, 0),
    ("cud", "polar"): (2, 5, 3),
    ("nd", "box-muller"): (2, 6, 4),
    ("nd", "polar"): (2.546, 10.638, 3),
}
_KINDS = {
    "random numbers": ("random_numbers",),
    "multiplications": ("multiplications",),
    "other operations": ("trigonometric", "logarithms", "square_roots", "divisions"),
}
_MODEL_ERRORS_R = {"sud": 0.097430, "cud": 0.090572, "nd": 0.073601}  # Table 2
_OBSERVATIONS = {106: 10, 208: 20, 500: 45, 1000: 91, 2000: 176, 3000: 260}  # Table 3


def paper(size: Size) -> Paper:
    experiments = _SaMblExperiments(size)
    claims = [_with_basis(claim).also(*size.pick([FROM_REST], [])) for claim in experiments]
    nodes = size.pick(
        f"{_NODES} nodes", f"{QUICK_NODES} nodes ({_NODES} for Tables 2 and 3 and Figures 6 and 7)"
    )
    return Paper(
        "sa-mbl", "Teng, Zheng and Dong (2009): SA-MBL", seeds(size), f"{nodes}, {STEPS:,} steps", claims
    )


def _with_basis(claim: Claim) -> Claim:
    if claim.name == "sa-mbl.operations":  # no beacon's speed changes what a sample costs
        return claim
    claim = claim.resting_on(FITTED_SPEED)
    adapts = any(setup.algorithm == "sa-mbl" for setup in claim.setups())
    return claim.resting_on("a row ends when the AME is level") if adapts else claim


def _model(setup: Setup, model: str) -> Setup:
    return setup.but(model, algorithm={"model": model})


def _operations(setup: Setup, what: str, names: tuple[str, ...]) -> Measure:
    return measure(
        f"{what} a sample",
        setup,
        lambda run: sum(metric(run, name) for name in names) / metric(run, "samples_drawn"),
    )


def _observations(setup: Setup, step: int) -> Measure:
    return measure(
        f"observations by step {step}",
        setup,
        lambda run: between(step_curve(run, "observations"), step, step)[0],
    )


def _ame(setup: Setup, first: int, last: int) -> Measure:
    return measure(
        f"AME, steps {first}-{last}",
        setup,
        lambda run: between(metric_curve(run, "width"), first, last).mean(),
    )


class _SaMblExperiments:
    def __init__(self, size: Size) -> None:
        self.pick = size.pick
        nodes = size.pick(_NODES, QUICK_NODES)
        self.mbl, self.a_mbl, self.sa_mbl = (teng_setup(name, nodes) for name in ("mbl", "a-mbl", "sa-mbl"))
        self.sa_mbl = self.sa_mbl.but(algorithm={"first_draw": "once"})  # as printed, and as A-MBL does
        self.dense = teng_setup("mbl", _NODES)

    def __iter__(self) -> Iterator[Claim]:
        yield from (self.operations(), self.models(), self.adapting(), self.adapting_models())
        yield from (
            self.rare_neighbours(),
            self.frequent_neighbours(),
            self.observations(),
            self.lower_bound(),
        )
        yield from (self.ame_settles(), self.ame_table(), self.accuracy(), self.field_size())
        yield from (self.density(), self.stability())

    def operations(self) -> Claim:
        checks, totals = [], {}
        for (model, method), counts in _OPERATIONS.items():
            settings = {"model": model, "method": method, "count_operations": True}
            setup = self.mbl.but(f"{model} {method}", algorithm=settings, steps=200)
            checks += [
                Check(f"{count} {what}", _operations(setup, what, names), printed(count, 0.01))
                for (what, names), count in zip(_KINDS.items(), counts, strict=True)
                if count
            ]
            totals[f"{model}\n{method}"] = _operations(setup, "operations", sum(_KINDS.values(), ()))
        square_model, *others = totals.values()
        checks += [Check("SUD costs least", square_model / other, LOWER) for other in others]
        return Claim(
            "sa-mbl.operations",
            "Table 1",
            checks,
            Plot("", "operations per sample", {"mbl": totals}),
            "Tries are counted as they happen. The cost of one is counted from its formula.",
        )

    def models(self) -> Claim:
        setups = {model: _model(self.dense, model) for model in _MODEL_ERRORS_R}
        sud, cud, nd = setups.values()
        checks = [
            *(
                Check(f"{model.upper()} gives {value:.4f}r", steady_error(setups[model]), printed(value))
                for model, value in _MODEL_ERRORS_R.items()
            ),
            Check("SUD and CUD are close", error(cud) / error(sud), SAME),
            Check("ND converges later", error(nd, 1, _EARLY) / error(sud, 1, _EARLY), HIGHER),
            Check("ND ends more accurate", steady_error(nd) / steady_error(sud), LOWER),
        ]
        return Claim("sa-mbl.models", "Figure 3, Table 2", checks, over_time(sud, cud, nd))

    def adapting(self) -> Claim:
        sud, nd = _model(self.a_mbl, "sud"), _model(self.mbl, "nd")
        checks = [Check("A-MBL with SUD beats MBL with ND", steady_error(sud) / steady_error(nd), LOWER)]
        return Claim("sa-mbl.adapting", "Figure 4", checks, over_time(sud, nd))

    def adapting_models(self) -> Claim:
        sud, nd = _model(self.a_mbl, "sud"), stretched(_model(self.a_mbl, "nd"), self.pick(4, 3))
        first, (step, alpha_r) = nd.tables["algorithm"]["alpha_table"]
        # A move's deviation is alpha / sqrt(3) under SUD, and alpha / 5 under ND.
        nd = nd.but(algorithm={"alpha_table": [first, [step, alpha_r * SIGMAS_IN_ALPHA / math.sqrt(3)]]})
        checks = [
            Check("A-MBL ends almost the same with ND", steady_error(nd) / steady_error(sud), SAME),
            Check("With ND it needs more time", error(nd, 1, _EARLY) / error(sud, 1, _EARLY), HIGHER),
        ]
        note = "The paper gives no tables for ND. Ours are SUD's, stretched, and end at SUD's jitter."
        return Claim(
            "sa-mbl.adapting-models", "Figure 5", checks, over_time(sud, nd), note, basis="our tables for ND"
        )

    def _with_neighbours(self, interval: int) -> Setup:
        return self.dense.but(f"every {interval}", algorithm={"name": "neighbor-mbl", "interval": interval})

    def rare_neighbours(self) -> Claim:
        mbl, helped = self.dense, self._with_neighbours(200)
        checks = [
            Check("The curves stay close", error(helped, 200) / error(mbl, 200), SAME),
            Check("Neighbours do not improve the end", steady_error(helped) / steady_error(mbl), NO_LOWER),
        ]
        return Claim("sa-mbl.neighbors-200", "Figure 6", checks, over_time(mbl, helped))

    def frequent_neighbours(self) -> Claim:
        mbl, helped = self.dense, self._with_neighbours(20)
        checks = [
            Check("Neighbours help from step 20 to 106", error(helped, 20, 106) / error(mbl, 20, 106), LOWER),
            Check("Neighbours do not improve the end", steady_error(helped) / steady_error(mbl), NO_LOWER),
        ]
        return Claim("sa-mbl.neighbors-20", "Figure 7", checks, over_time(mbl, helped)._replace(log="xy"))

    def observations(self) -> Claim:
        checks = [
            Check(f"{count} observations", _observations(self.dense, step), printed(count))
            for step, count in _OBSERVATIONS.items()
        ]
        return Claim(
            "sa-mbl.observations",
            "Table 3",
            checks,
            Plot("step", "observations", {"mbl": Line(self.dense, partial(step_curve, name="observations"))}),
            "The beacon's least speed was fitted to this table, so it is a calibration and no test.",
        ).also(FROM_REST)

    def lower_bound(self) -> Claim:
        checks = [
            Check(
                "The error is above pi r / 4n, for n observations",
                steady_error(setup)
                / measure("bound", setup, lambda run: math.pi / 4 / metric(run, "observations")),
                HIGHER,
            )
            for setup in (self.mbl, self.a_mbl)
        ]
        return Claim("sa-mbl.lower-bound", "Section 4.2", checks)

    def _fixed(self, alpha_r: float) -> Setup:
        return probed(self.mbl, [(0, alpha_r, _SAMPLES)], f"alpha={alpha_r:g}r N={_SAMPLES}")

    def ame_settles(self) -> Claim:
        setups = [self._fixed(alpha_r) for alpha_r in self.pick((0.1, 0.05, 0.01), (0.1, 0.01))]
        checks = [
            Check("The AME becomes stable", _ame(setup, 2401, 3000) / _ame(setup, 1801, 2400), SAME)
            for setup in setups
        ]
        lines = {setup.notes[-1]: Line(setup, partial(metric_curve, name="width")) for setup in setups}
        return Claim("sa-mbl.ame-settles", "Figure 8", checks, Plot("step", "AME", lines, "y"))

    def ame_table(self) -> Claim:
        def table(measures: Iterable[Measure]) -> list[Check]:
            return [
                Check(
                    f"{row.ame_r * _RANGE:.1f} at alpha = {row.alpha_r:g}r", ours, printed(row.ame_r * _RANGE)
                )
                for row, ours in zip(TABLE, measures, strict=True)
            ]

        checks = table(_ame(self._fixed(row.alpha_r), 2401, 3000) for row in TABLE)
        ends = [_EARLY + _ROW_STEPS * (place + 1) for place in range(len(TABLE))]
        rows = [(start, row.alpha_r, row.samples) for start, row in zip([0, *ends], TABLE, strict=False)]
        stairs = probed(self.mbl, rows).but(steps=ends[-1])
        down_the_rows = table(_ame(stairs, end - _ROW_STEPS // 2, end - 1) for end in ends)
        points = {row.alpha_r: check.measure for row, check in zip(TABLE, checks, strict=True)}
        return Claim(
            "sa-mbl.ame-table",
            "Table 4",
            checks,
            Plot("alpha (r)", "AME", {"mbl": points}),
            f"The text varies only alpha. So each row is a run like those of Figure 8, "
            f"with {_SAMPLES} samples.",
            self.pick({"In one run down the rows, each with its own number of samples": down_the_rows}, {}),
        )

    def accuracy(self) -> Claim:
        sa_mbl, a_mbl = self.sa_mbl, self.a_mbl
        checks = [
            Check("SA-MBL's curve is close to A-MBL's", error(sa_mbl) / error(a_mbl), SAME),
            Check("They end almost the same", steady_error(sa_mbl) / steady_error(a_mbl), SAME),
        ]
        as_few = a_mbl.but(
            "ending at N=10", algorithm={"samples_table": [[0, 50], [2000, TABLE[-1].samples]]}
        )
        return (
            Claim("sa-mbl.accuracy", "Figure 9", checks, over_time(sa_mbl, a_mbl))
            .also(_RULE, _FIRST_DRAW)
            .because(
                "Table 4 ends at 10 samples, and A-MBL's table at 20.",
                Check(
                    "With as few samples, A-MBL ends the same",
                    steady_error(sa_mbl) / steady_error(as_few),
                    SAME,
                ),
            )
        )

    def field_size(self) -> Claim:
        middle, large = square(self.sa_mbl, 500.0), square(self.sa_mbl, 700.0).but(steps=4 * STEPS)
        smaller = self.pick([square(self.sa_mbl, 300.0), middle], [middle])
        checks = [
            *(
                Check("The largest field converges last", error(large, 1, STEPS) / error(other), HIGHER)
                for other in smaller
            ),
            Check("In time it is as precise", steady_error(large) / steady_error(middle), SAME),
        ]
        note = (
            "The paper sets no time for the largest field. It runs four times as long, to reach the last row."
        )
        claim = Claim("sa-mbl.field-size", "Figure 10", checks, over_time(*smaller, large), note)
        return claim.also(*self.pick([_RULE], []))

    def density(self) -> Claim:
        degrees = self.pick((2, 5, 10, 15, 20), (2, 5, 10))
        errors = {
            degree: steady_error(self.sa_mbl.but(f"density {degree}", nodes=degree * _NODES_PER_DEGREE))
            for degree in degrees
        }
        checks = [Check("Node density has no effect", errors[degrees[-1]] / errors[degrees[0]], SAME)]
        chart = Plot("nodes in range", "error (r)", {"sa-mbl": errors})
        return Claim("sa-mbl.density", "Figure 11", checks, chart).also(*self.pick([_RULE], []))

    def stability(self) -> Claim:
        variation = measure(
            "the error's deviation over its mean, last fifth",
            self.sa_mbl,
            lambda run: (late := between(step_curve(run), 2401, STEPS)).std() / late.mean(),
        )
        bars = {step: error(self.sa_mbl, step, step) for step in range(300, STEPS + 1, 300)}
        return Claim(
            "sa-mbl.stability",
            "Figure 12",
            [Check("SA-MBL's error is stable", variation, Range(high=SAME.high - 1))],
            Plot("step", "error (r)", {"sa-mbl": bars}),
        ).also(_RULE)
