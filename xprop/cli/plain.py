"""Commands whose errors and warnings are plain lines, in the words of the shell."""

import click

from xprop.errors import InputError, gathering_notes
from xprop.wording import Caller, answering


class _Refusal(click.ClickException):
    exit_code = 2


class PlainCommand(click.Command):
    """Advises its own flags, and ends with status 2 on bad input."""

    def invoke(self, ctx: click.Context) -> None:
        """Run the command, then print what it has not told itself."""
        flags = frozenset(str(option.name) for option in self.params)
        with answering(Caller(flags, shell=True)), gathering_notes() as notes:
            try:
                super().invoke(ctx)
            except BrokenPipeError:
                raise  # click ends quietly, as `| head` expects
            except (InputError, ImportError, OSError, MemoryError) as error:
                # What was masked on the way may be the cause, so it joins the one message.
                text = str(error) or "Out of memory."
                raise _Refusal(" ".join([text, *(x for x in notes if x not in text)])) from None
        if notes:
            click.echo(f"Warning: {' '.join(dict.fromkeys(notes))}", err=True)
