"""`explore check`."""

import typer

from explorer.cli.options import SetOption, StudyArgument, parse_set


def check(study: StudyArgument, assignments: SetOption = None) -> None:
    """Validate a study, print it as understood, and warn of likely slips."""
    from explorer.cli.messages import say
    from explorer.study import load_study
    from explorer.study.slips import likely_slips
    from explorer.study.summary import summarise

    loaded = load_study(study).with_values(parse_set(assignments))
    typer.echo(summarise(loaded) + "\n")
    slips = likely_slips(loaded)
    for slip in slips:
        say("warning", slip)
    if not loaded.random_inputs:
        typer.echo("No input has a distribution, so every draw is the same.")
    typer.echo(f"The study is valid; {len(slips)} to look at above." if slips else "The study is valid.")


def register(app: typer.Typer) -> None:
    app.command()(check)
