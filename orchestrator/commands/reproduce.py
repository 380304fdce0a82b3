"""`motefield reproduce`."""

import importlib.util
import json
import shlex
from pathlib import Path
from typing import Annotated

import typer

from orchestrator.commands import options as opt
from orchestrator.commands.run import EXIT_CODES
from orchestrator.commands.sweep import Jobs, Plain

_ERRORS_SHOWN = 5


def reproduce(
    claims: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[CLAIM]...",
            help="The claims or papers to check, as --list names them. The default is all.",
        ),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Make smaller runs with fewer seeds. This is only a rough check."),
    ] = False,
    seeds: Annotated[
        int | None,
        typer.Option(
            help="The number of seeds. The default is each paper's own, or 4 with --quick.", metavar="N"
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The first seed.", metavar="S")] = 1,
    so_far: Annotated[
        bool, typer.Option("--so-far", help="Run nothing, and judge each check on the seeds that are done.")
    ] = False,
    list_claims: Annotated[bool, typer.Option("--list", help="Name the claims, and run nothing.")] = False,
    figures: Annotated[
        bool, typer.Option(help="Draw figures, which takes more runs and the plot extra.")
    ] = True,
    jobs: Jobs = None,
    cluster: opt.Cluster = None,
    out: Annotated[Path, typer.Option(help="The folder to write to or resume from.", metavar="DIR")] = Path(
        "runs/reproduce"
    ),
    plain: Plain = False,
    as_json: opt.Json = False,
    ssh: opt.Ssh = None,
    ssh_install: opt.SshInstall = False,
) -> None:
    """Check the papers' claims: each holds, does not hold, or is undecided."""
    from orchestrator.running.launch.ssh.request import ssh_request
    from orchestrator.studies.claims import reproduction
    from orchestrator.studies.claims.catalog import choose
    from orchestrator.studies.sweep.placement import choose_executor
    from orchestrator.text import say
    from orchestrator.views.claim_figures import draw
    from orchestrator.views.verdict_text import markdown, print_names, print_verdicts

    papers = choose(claims or (), quick=quick, seeds=seeds, first_seed=seed)
    if list_claims:
        if as_json:
            print(json.dumps({claim.name: claim.source for paper in papers for claim in paper.claims}))
        else:
            print_names(papers)
        return
    executor = choose_executor(jobs, cluster, ssh=ssh_request(ssh, ssh_install))
    can_draw = importlib.util.find_spec("matplotlib") is not None
    if not (quick or claims or so_far):
        say("At the papers' own sizes this takes a day of one core or more. --quick is a smoke test.")
    report = reproduction.reproduce(
        papers,
        out,
        executor,
        draw=draw if figures and can_draw else None,
        markdown=markdown,
        plain=plain,
        so_far=so_far,
    )
    if as_json:
        print(json.dumps(report))
    if report["status"] == "interrupted":
        say("Interrupted. The same command resumes, and with --so-far judges the runs that are done.")
        raise typer.Exit(EXIT_CODES["interrupted"])
    if not as_json:
        print_verdicts(report)
    say(f"Results are in {shlex.quote(str(out))}")
    if figures and not can_draw:
        say("Figures need the plot extra. In motefield's folder: pip install '.[plot]'")
    for error in report["errors"][:_ERRORS_SHOWN]:
        say(f"Failed: {error}")
    if more := len(report["errors"][_ERRORS_SHOWN:]):
        say(f"  And {more:,} more; verdicts.json has them all.")
    raise typer.Exit(EXIT_CODES[report["status"]])
