"""Puts the paper's conditions into words. A large discount is normal use, so none is a warning."""

import math
from collections.abc import Sequence

from crcontroller.model.chain import CONVERGED, Arm
from crcontroller.model.conditions import Diagnosis, threshold_discount


def explain(arms: Sequence[Arm], diagnoses: Sequence[Diagnosis]) -> list[str]:
    limit = min(threshold_discount(arm.p01, arm.p11, arm.false_alarm) for arm in arms)
    lines = ["Threshold policy (64): proven optimal."]
    if not all(each.threshold_condition for each in diagnoses):
        shown = math.floor(limit * 1000) / 1000
        lines = [f"Threshold policy (64): not guaranteed; the proof covers discounts to {shown:g}."]
    if not diagnoses[0].indexability_condition:
        lines.append("Indexability (64): not guaranteed; the proof covers discounts to 0.5.")
    elif all(each.threshold_condition for each in diagnoses):
        lines.append("Indexability (64): proven.")
    else:
        lines.append("Indexability (64): the discount is within 0.5, given a threshold policy.")
    failing = sum(not each.monotone for each in diagnoses)
    if not failing:
        lines.append(
            "Monotonicity (section 3.1): the index rises with the belief, which is the paper's "
            "numerical check of indexability."
        )
    else:
        where = f" on {failing} of {len(arms)} channels" if len(arms) > 1 else ""
        mend = "" if arms[0].iterations == CONVERGED else "; leave iterations out to converge it"
        lines.append(f"Monotonicity (section 3.1): the check fails{where}{mend}.")
    return lines


def theorem_4(holds: bool, where: str) -> str:
    if holds:
        return f"Theorem 4: myopic is optimal {where}, and whittle makes the same choices."
    return f"Theorem 4: does not make myopic optimal {where}."
