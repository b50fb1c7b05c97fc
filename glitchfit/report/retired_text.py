"""What an earlier release's comparison stored, and today's no longer makes."""

from glitchfit.report.blocks import Alert, Block, number
from glitchfit.report.json_reader import Retired


def retired_blocks(saved: Retired) -> list[Block]:
    if saved.stress_log_bayes_factor is None and saved.relaxed_rivals is None:
        return []
    sentences = ["An earlier release made this, with fewer laws for no memory. Run it again for today's ln B."]
    if relaxed := saved.relaxed_rivals:
        factor = number(relaxed.log_bayes_factor, "+.1f")
        sentences.append(f"Its verdict also had to hold against freer laws, where ln B was {factor}.")
    if saved.stress_log_bayes_factor is not None:
        sentences.append(
            f"It set {saved.best_stress_model} against {saved.best_rival} too, and found ln B = "
            f"{saved.stress_log_bayes_factor:+.1f} ('{saved.verdict or 'no verdict'}')."
        )
    return [Alert(" ".join(sentences))]
