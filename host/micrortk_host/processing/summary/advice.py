"""The cause of a poor result, and its remedy."""

from micrortk.gnss import solution as reasons
from micrortk.gnss.solution import NONE
from micrortk_host.errors import UserError
from micrortk_host.processing.session import Session
from micrortk_host.processing.summary import Summary, listing

_REMEDIES = {
    reasons.NO_EPHEMERIS: "add a navigation file of that day, and check any --date",
    reasons.TOO_FEW_SATELLITES: "check --systems and --elevation-mask, or add navigation files",
}
_ADVICE = {
    reasons.NO_BASE_POSITION: "the base's log does not say where it is; give --base-pos X Y Z",
    reasons.WRONG_BASE_POSITION: "the base is not where it is said to be; check --base-pos or its header",
}


def require_a_position(summary: Summary, session: Session) -> None:
    if summary.qualities.total() > summary.qualities[NONE]:
        return
    commonest = next((reason for reason, _ in summary.unsolved.most_common(1)), reasons.TOO_FEW_SATELLITES)
    remedy = _REMEDIES.get(commonest, "check that the navigation data and --date belong to this recording")
    raise UserError(
        f"{session.rover[0].file.name}: no epoch from {session.span} could be solved: "
        f"{listing(summary.unsolved) or 'none has a chosen system'}; {remedy}"
    )


def warn_of_causes(summary: Summary, session: Session) -> None:
    for reason in _ADVICE.keys() & summary.fallen_back.keys():
        if summary.fallen_back[reason] > summary.qualities.total() / 2:
            session.warn(_ADVICE[reason])
